#include "device/open_devices.hpp"

#include <algorithm>
#include <filesystem>

#include "base/error.hpp"
#include "device/file_device.hpp"

namespace ondisk {

std::vector<DevicePtr> open_devices(const std::vector<std::string>& paths, const DeviceOptions& options,
                                    Notices& /*notices*/) {
    if (!options.mapfiles.empty()) fail("ddrescue maps are not supported");
    std::vector<DevicePtr> devices;
    for (const std::string& path : paths) {
        std::error_code error;
        std::vector<std::string> files;
        for (const auto& entry : std::filesystem::directory_iterator(path, error)) {
            if (entry.is_block_file(error) || (entry.is_regular_file(error) && entry.file_size(error) > 0)) {
                files.push_back(entry.path());
            }
        }
        if (files.empty()) files.push_back(path);
        std::sort(files.begin(), files.end());
        for (const std::string& file : files)
            devices.push_back(std::make_shared<FileDevice>(file, options.direct_io));
    }
    return devices;
}

}  // namespace ondisk
