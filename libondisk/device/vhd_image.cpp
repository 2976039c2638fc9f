#include "device/yal_device.hpp"

#include <libvhdi.h>

#include "device/image_files.hpp"

namespace ondisk {
namespace {

class VhdDevice final : public YalDevice {
  public:
    VhdDevice(const DevicePtr& file, ImageFiles& files)
        : YalDevice(file->name(), "libvhdi.so.1", "VHD or VHDX"), handle_(make_handle("libvhdi_file")) {
        call(YAL(libvhdi_file_open_file_io_handle), handle_, make_stream(file), LIBVHDI_OPEN_READ);
        size64_t media_size = 0;
        call(YAL(libvhdi_file_get_media_size), handle_, &media_size);
        set_size(media_size);
        uint32_t type = 0;
        call(YAL(libvhdi_file_get_disk_type), handle_, &type);
        if (type == LIBVHDI_DISK_TYPE_DIFFERENTIAL) attach_parent(files);
    }

  private:
    void attach_parent(ImageFiles& files) {
        const std::string path = text(YAL(libvhdi_file_get_utf8_parent_filename_size),
                                      YAL(libvhdi_file_get_utf8_parent_filename), handle_);
        call(YAL(libvhdi_file_set_parent_file), handle_, adopt_parent<VhdDevice>(files, path).handle_);
    }

    void read_media(uint64_t offset, MutableBytes out, RangeSet& /*failed*/) const override {
        read_exactly(YAL(libvhdi_file_read_buffer_at_offset), handle_, offset, out);
    }

    YalHandle handle_;
};

}  // namespace

DevicePtr open_vhd(const DevicePtr& file, ImageFiles& files) {
    return std::make_shared<VhdDevice>(file, files);
}

}  // namespace ondisk
