#include "io/deferred_file.h"

#include <mutex>

namespace raw_fdw {
namespace {

class DeferredFile final : public File {
 public:
  DeferredFile(const FileSystem& file_system, const std::string& path, const FileVersion& version,
               bool append_only)
      : File(path, version), file_system_(file_system), append_only_(append_only) {}

  size_t read_up_to(uint64_t offset, std::span<char> into,
                    const Cancellation& cancellation) const override {
    return open(cancellation).read_up_to(offset, into, cancellation);
  }
  uint64_t bytes_read() const override { return is_open_ ? file_->bytes_read() : 0; }
  bool looks_appended() const override { return is_open_ && file_->looks_appended(); }
  bool settled() const override { return true; }
  void prefetch(uint64_t offset, uint64_t length) const override {
    if (is_open_) file_->prefetch(offset, length);
  }

 private:
  size_t read_some(uint64_t offset, std::span<char> into) const override {
    return open(never_cancelled()).peek(offset, into.size()).copy(into.data(), into.size());
  }

  bool unchanged() const override {
    try {
      if (is_open_) file_->check_unchanged();
      return true;
    } catch (const Error& error) {
      if (error.sqlstate != sqlstate::kSerializationFailure) throw;
      return false;
    }
  }

  const File& open(const Cancellation& cancellation) const {
    const std::lock_guard lock(mutex_);
    if (is_open_) return *file_;
    try {
      file_ = file_system_.open(path(), {append_only_, version(), &cancellation});
    } catch (const Error& error) {
      if (error.sqlstate == sqlstate::kUndefinedFile) throw changed_error();
      throw;
    }
    if (file_->version() != version()) throw changed_error();
    is_open_ = true;
    return *file_;
  }

  const FileSystem& file_system_;
  bool append_only_;
  mutable std::mutex mutex_;
  mutable std::unique_ptr<const File> file_;  ///< It no longer changes once is_open_ is set.
  mutable std::atomic<bool> is_open_ = false;
};

}  // namespace

std::unique_ptr<File> open_deferred(const FileSystem& file_system, const std::string& path,
                                    const FileVersion& version, bool append_only) {
  return std::make_unique<DeferredFile>(file_system, path, version, append_only);
}

}  // namespace raw_fdw
