#include "scan/table.h"

#include "io/paths.h"

namespace raw_fdw {

std::optional<std::string> VirtualColumn::value_in(const std::string& path) const {
  return kind == Kind::Filename ? path : path_value(path, key);
}

std::optional<std::vector<std::string>> Table::list_files(const Cancellation& cancellation) const {
  return is_program ? std::nullopt : file_system->list(path, cancellation);
}

std::unique_ptr<const File> Table::open(const std::string& file,
                                        const std::optional<FileVersion>& earlier,
                                        const Cancellation* cancellation) const {
  if (is_program) return open_program(path, packing);
  return unpack(file_system->open(file, {append_only, earlier, cancellation}), packing);
}

const Reader& FileReader::fitted(const Cancellation& cancellation) {
  const std::lock_guard lock(mutex_);
  if (!fitted_) {
    fitted_ = table_.reader->for_file(file_, file_.path() != table_.path, settings_, cancellation);
  }
  return *fitted_ ? **fitted_ : *table_.reader;
}

}  // namespace raw_fdw
