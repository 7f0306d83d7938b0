#include "io/file.h"

#include <algorithm>
#include "io/file_errors.h"

namespace raw_fdw {
namespace {

thread_local Nanos time_in_read = 0;

}  // namespace

Nanos File::time_reading() { return time_in_read; }

File::Reading::Reading() : before_(time_in_read) {}

File::Reading::~Reading() { time_in_read = before_ + watch_.elapsed(); }

size_t File::read_up_to(uint64_t offset, std::span<char> into,
                        const Cancellation& /*cancellation*/) const {
  const Reading reading;
  const size_t wanted = std::min<uint64_t>(into.size(), size() - std::min(size(), offset));
  bytes_read_.fetch_add(wanted, std::memory_order_relaxed);
  for (size_t done = 0, count = 0; done < wanted; done += count) {
    count = read_some(offset + done, into.subspan(done, wanted - done));
    if (count != 0) continue;
    // The files of /sys claim more bytes than they have.
    throw unchanged() ? not_regular_error(path_, "a virtual file of unknown size")
                      : changed_error();
  }
  return wanted;
}

void File::read(uint64_t offset, std::span<char> into, const Cancellation& cancellation) const {
  if (read_up_to(offset, into, cancellation) != into.size()) throw changed_error();
}

std::string File::peek(uint64_t offset, size_t count) const {
  std::string bytes(std::min<uint64_t>(count, size() - std::min(size(), offset)), '\0');
  if (!bytes.empty()) bytes.resize(read_some(offset, bytes));
  return bytes;
}

void File::check_unchanged() const {
  if (unchanged()) return;
  if (!may_grow_ || !looks_appended()) throw changed_error();
  grown_ = true;
}

bool File::is_being_written(const Cancellation& cancellation) const {
  has_unfinished_record_ = true;
  if (writing_ == Writing::Unknown) {
    const File& source = stored() ? *stored() : *this;
    decide(source.grows_soon(cancellation) ? Writing::UnderWay : Writing::Complete);
  }
  return writing_ == Writing::UnderWay;
}

void File::decide(Writing writing) const {
  Writing unknown = Writing::Unknown;
  writing_.compare_exchange_strong(unknown, writing);
}

void File::advise_append_only(std::string& hint) const {
  if (!known_size() && !stored()) return;  // A program does not take the option.
  if (!hint.empty()) hint += ' ';
  hint += "If the file is still being written, set the option \"append_only\".";
}

Error File::changed_error() const { return raw_fdw::changed_error(path_); }

Error changed_error(const std::string& path) {
  return Error(sqlstate::kSerializationFailure,
               "file " + in_quotes(path) + " changed while it was being read")
      .with_hint(
          "Run the query again. To replace a file without failing queries, rename a new one over "
          "it. If it only grows, set the option \"append_only\".");
}

}  // namespace raw_fdw
