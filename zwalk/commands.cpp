#include "zwalk/commands.hpp"

namespace zwalk {

ondisk::frontend::Program program() {
    return {"zwalk",
            "Look inside a ZFS pool, an SPDK lvol store or a zonefs device",
            {
                info_command(),
                datasets_command(),
                ls_command(),
                stat_command(),
                cat_command(),
                capacity_command(),
            }};
}

}  // namespace zwalk
