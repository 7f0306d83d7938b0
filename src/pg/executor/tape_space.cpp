#include "pg/executor/tape_space.h"

namespace raw_fdw::pg {

SpillSpace::Stream TapeSpace::create() {
  const InContext scope(memory_);
  if (set_ == nullptr) set_ = call(LogicalTapeSetCreate, true, nullptr, -1);
  tapes_.push_back({call(LogicalTapeCreate, set_), false});
  return tapes_.size() - 1;
}

void TapeSpace::write(Stream stream, std::span<const char> bytes) {
  const InContext scope(memory_);
  call(LogicalTapeWrite, tapes_[stream].tape, const_cast<char*>(bytes.data()), bytes.size());
}

bool TapeSpace::read(Stream stream, std::span<char> into) {
  const InContext scope(memory_);
  Tape& tape = tapes_[stream];
  if (!std::exchange(tape.reading, true)) call(LogicalTapeRewindForRead, tape.tape, 8 * BLCKSZ);
  if (call(LogicalTapeRead, tape.tape, into.data(), into.size()) == into.size()) return true;
  call(LogicalTapeClose, std::exchange(tape.tape, nullptr));
  return false;
}

void TapeSpace::close() {
  for (const Tape& tape : std::exchange(tapes_, {})) {
    if (tape.tape != nullptr) call(LogicalTapeClose, tape.tape);
  }
  if (set_ != nullptr) call(LogicalTapeSetClose, std::exchange(set_, nullptr));
}

}  // namespace raw_fdw::pg
