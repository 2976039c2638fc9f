"""Drives the browser in a tmux of its own."""
import contextlib
import os
import re
import shlex
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from .programs import BIN, SANITIZERS, evidence, flatten, words

SECONDS = 30
# The shell stays, to show what the program left behind it.
SCRIPT = """trap : INT QUIT
ulimit -c 0
before=$(stty -g)
sh -c 'echo $$ >"$0"; exec "$@"' {pid} {command}
status=$?
test "$(stty -g)" = "$before" && modes=restored || modes=changed
echo "[status $status, terminal $modes]"
exec cat
"""


def shows(screen, text):
    """A message that quotes a temporary path wraps at a different space on each machine."""
    return text in screen or text in re.sub(r" *\n *", " ", screen)


class Terminal:
    def __init__(self, arguments, cwd, size=(80, 24), env=None):
        # Not pytest's folder, whose path can be too long for a socket.
        self.private = tempfile.TemporaryDirectory(prefix="zwalk-")
        self.socket, self.pid_file = Path(self.private.name, "tmux"), Path(self.private.name, "pid")
        self.arguments = list(flatten(arguments))
        self.evidence = evidence(self.arguments)
        settings = {"LC_ALL": "C.UTF-8", "NO_COLOR": "", **SANITIZERS, **(env or {})}
        command = ["env", *(f"{name}={value}" for name, value in settings.items()), str(BIN / "zwalk"),
                   *words(self.arguments)]
        script = SCRIPT.format(pid=shlex.quote(str(self.pid_file)), command=shlex.join(command))
        self.tmux("new-session", "-d", "-x", str(size[0]), "-y", str(size[1]), "-c", cwd, "sh", "-c", script)

    def tmux(self, *arguments):
        return subprocess.run(["tmux", "-u", "-f", os.devnull, "-S", self.socket, *arguments], check=True,
                              capture_output=True, timeout=SECONDS).stdout.decode()

    def screen(self, *flags):
        return self.tmux("capture-pane", "-p", *flags)

    def see(self, *texts, without=None):
        """Waits until the screen holds all of these, wherever its lines break, and returns it."""
        deadline = time.monotonic() + SECONDS
        while True:
            screen = self.screen()
            if all(shows(screen, text) for text in texts) and not (without and shows(screen, without)):
                return screen
            ended = "[status " in screen and not any(text.startswith("[status ") for text in texts)
            assert not ended and time.monotonic() < deadline, f"waiting for {texts}:\n{screen}"
            time.sleep(0.02)

    def press(self, *keys):
        """By tmux's names for them."""
        self.tmux("send-keys", "--", *keys)
        return self

    def answer(self, text):
        self.tmux("send-keys", "-l", "--", str(text))
        return self.press("Enter")

    def find(self, name, place):
        screen = self.press("/").answer(name).see(f"zwalk  {place}", "Match 1 of")
        assert screen.split()[1] == place
        return self

    def signal(self, number):
        os.kill(int(self.pid_file.read_text()), number)

    def ended(self, status):
        screen = self.see(f"[status {status}, terminal restored]")
        assert self.tmux("display", "-p", "#{alternate_on} #{cursor_flag} #{keypad_cursor_flag}") == "0 1 0\n"
        return screen

    def close(self):
        # A hang-up can leave the leak checker of a sanitized program spinning.
        if "[status " not in self.screen():
            with contextlib.suppress(ProcessLookupError):
                self.signal(signal.SIGKILL)
        self.tmux("kill-server")
        self.private.cleanup()
        assert evidence(self.arguments) == self.evidence, "the evidence changed"
