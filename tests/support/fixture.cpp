#include "tests/support/fixture.hpp"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <stdexcept>

namespace ondisk::testing {
namespace {

bool run_succeeds(std::vector<std::string> command) {
    std::vector<char*> words;
    words.reserve(command.size() + 1);
    for (std::string& word : command) words.push_back(word.data());
    words.push_back(nullptr);
    pid_t child = 0;
    int status = 0;
    return posix_spawnp(&child, words[0], nullptr, nullptr, words.data(), environ) == 0 &&
           waitpid(child, &status, 0) == child && status == 0;
}

}  // namespace

TemporaryFolder::TemporaryFolder() : path_(std::filesystem::temp_directory_path() / "ondisk-test-XXXXXX") {
    if (mkdtemp(path_.data()) == nullptr) throw std::runtime_error("cannot create " + path_);
}

TemporaryFolder::~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
}

Fixture::Fixture(const std::string& name) {
    const std::string archive = "fixtures/images/" + name + ".tar.zst";
    if (!run_succeeds({"tar", "-I", "zstd --long=31", "--no-same-owner", "-xf", archive, "-C", folder()})) {
        throw std::runtime_error("cannot unpack " + archive + "; run the tests from the repository's root");
    }
    for (const auto& entry : std::filesystem::directory_iterator(folder())) {
        if (entry.path().filename().string().starts_with("disk")) disks_.push_back(entry.path());
    }
    std::sort(disks_.begin(), disks_.end());
}

}  // namespace ondisk::testing
