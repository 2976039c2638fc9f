#pragma once

#define FUSE_USE_VERSION 34
#include <fuse_lowlevel.h>

#include "recover/fuse/server.hpp"

namespace zrecover {

// The session's user data.
struct Served {
    View& view;
    const MountOptions& options;
};

fuse_lowlevel_ops read_only_operations();

}  // namespace zrecover
