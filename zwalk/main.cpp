#include "zwalk/commands.hpp"

int main(int argc, char** argv) { return ondisk::frontend::run_main(zwalk::program(), argc, argv); }
