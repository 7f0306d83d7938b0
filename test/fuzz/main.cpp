// Usage: fuzzer                                      lists the targets, each with its brief runs
//        fuzzer --target=NAME FOLDER [-FLAG...]      adds its seeds to a corpus, and fuzzes that
//        fuzzer --target=NAME FILE...                repeats a failure
//
// The flags are libFuzzer's, which ignores those with two dashes.

#include <sys/stat.h>

#include <cstdio>
#include <cstdlib>
#include <fstream>

#include "target.h"

namespace raw_fdw::fuzz {
namespace {

void (*run_chosen)(Input&) = nullptr;

std::vector<Target> all_targets() {
  std::vector<Target> all;
  for (const auto list :
       {delimited_targets, record_targets, stream_targets, parquet_targets, value_targets,
        pattern_targets, document_targets, segment_targets, stored_record_targets}) {
    for (Target& target : list()) all.push_back(std::move(target));
  }
  return all;
}

void write_seeds(const Target& target, const std::string& folder) {
  for (size_t i = 0; i < target.seeds.size(); ++i) {
    const Seed& seed = target.seeds[i];
    std::string choices(seed.choices.begin(), seed.choices.end());
    choices.resize(Input::kChoices);
    std::ofstream(folder + "/seed-" + std::to_string(i), std::ios::binary) << choices << seed.text;
  }
}

void choose_target(int count, char** arguments) {
  for (const Target& target : all_targets()) {
    if (count == 1) std::printf("%s %u\n", target.name, target.runs);
    if (count == 1 || arguments[1] != std::string("--target=") + target.name) continue;
    run_chosen = target.run;
    if (struct stat status{};
        count > 2 && stat(arguments[2], &status) == 0 && S_ISDIR(status.st_mode))
      write_seeds(target, arguments[2]);
  }
  if (run_chosen != nullptr) return;
  if (count != 1) std::fputs("The first argument must be --target=NAME.\n", stderr);
  std::fflush(stdout);
  std::_Exit(count == 1 ? 0 : 2);
}

}  // namespace

void require(bool holds, const char* property) {
  if (holds) return;
  std::fprintf(stderr, "It does not hold that %s.\n", property);
  std::abort();
}

}  // namespace raw_fdw::fuzz

extern "C" int LLVMFuzzerInitialize(int* count, char*** arguments) {
  raw_fdw::fuzz::choose_target(*count, *arguments);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size) {
  raw_fdw::fuzz::Input input({reinterpret_cast<const char*>(bytes), size});
  raw_fdw::fuzz::run_chosen(input);
  return 0;
}
