#include "device/storage_id.hpp"

#include <dirent.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <memory>

#include "base/error.hpp"
#include "base/text.hpp"
#include "device/input_file.hpp"

namespace ondisk {

std::optional<StorageId> storage_id(const std::string& path) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0) return std::nullopt;
    if (S_ISBLK(status.st_mode)) return StorageId{status.st_rdev, 0};
    return StorageId{status.st_dev, status.st_ino};
}

std::vector<std::string> names_in(const std::string& directory) {
    std::vector<std::string> names;
    const std::unique_ptr<DIR, int (*)(DIR*)> listing(opendir(directory.c_str()), closedir);
    while (const dirent* entry = listing ? readdir(listing.get()) : nullptr) {
        const std::string_view name = entry->d_name;
        if (name != "." && name != "..") names.emplace_back(name);
    }
    std::sort(names.begin(), names.end());
    return names;
}

bool is_directory(const std::string& path) {
    struct stat status {};
    return stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode);
}

std::string sysfs_folder(StorageId block_device) {
    return fmt::format("/sys/dev/block/{}:{}", major(block_device.device), minor(block_device.device));
}

std::string sysfs_value(const std::string& path) {
    try {
        const Buffer bytes = read_small_file(path, MiB);
        return {bytes.begin(), std::find(bytes.begin(), bytes.end(), '\n')};
    } catch (const Error&) {
        return {};
    }
}

std::optional<StorageId> sysfs_device(const std::string& folder) {
    const std::string numbers = sysfs_value(folder + "/dev");
    const size_t colon = numbers.find(':');
    const auto major_number = parse_number(numbers.substr(0, colon));
    const auto minor_number = parse_number(numbers.substr(colon + 1));
    if (!major_number || !minor_number) return std::nullopt;
    return StorageId{makedev(unsigned(*major_number), unsigned(*minor_number)), 0};
}

std::optional<StorageId> disk_of_partition(StorageId id) {
    if (!id.is_block_device() || sysfs_value(sysfs_folder(id) + "/partition").empty()) return std::nullopt;
    return sysfs_device(sysfs_folder(id) + "/..");
}

}  // namespace ondisk
