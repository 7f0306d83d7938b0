# The core (all of src/ but src/pg) and its tests. The Makefile builds the extension.
cmake_minimum_required(VERSION 3.20)
project(raw_fdw_core CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

set(RAW_FDW_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize: address,undefined or thread")
option(RAW_FDW_WERROR "Treat warnings as errors" OFF)

add_compile_options(-Wall -Wextra -Wshadow -fsigned-char -ffp-contract=off)
if(RAW_FDW_WERROR)
  add_compile_options(-Werror)
endif()
if(RAW_FDW_SANITIZE)
  add_compile_options(-fsanitize=${RAW_FDW_SANITIZE} -fno-sanitize-recover=all -O1 -g1)
  # Instrumented code makes GCC see uninitialized members in std::variant and std::optional.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${RAW_FDW_SANITIZE})
elseif(NOT CMAKE_BUILD_TYPE)
  add_compile_options(-O2 -g1)
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LIBRARIES REQUIRED IMPORTED_TARGET cfitsio expat htslib libbrotlidec libhwy libhwy-contrib libisal liblz4 liblzma libxxhash libzip libzstd re2 simdjson snappy)

# Each folder is compiled as one unit, which more than halves the time. So the names that are private
# to a file must differ from those of its neighbours. Highway includes a file of kernels several times.
# CMake's own unity builds and precompiled headers hold absolute paths, so that a compiler cache could
# not share them between clones.
function(compile_by_folder target)
  set(groups)
  foreach(source IN LISTS ARGN)
    file(STRINGS ${source} kernels REGEX "foreach_target")
    if(kernels)
      target_sources(${target} PRIVATE ${source})
    else()
      cmake_path(GET source PARENT_PATH folder)
      string(MAKE_C_IDENTIFIER ${folder} group)
      list(APPEND groups ${group})
      string(APPEND includes_${group} "#include \"${source}\"\n")
    endif()
  endforeach()
  list(REMOVE_DUPLICATES groups)
  foreach(group IN LISTS groups)
    set(unit ${PROJECT_BINARY_DIR}/units/${target}/${group}.cpp)
    file(CONFIGURE OUTPUT ${unit} CONTENT "${includes_${group}}")
    target_sources(${target} PRIVATE ${unit})
  endforeach()
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
endfunction()

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} src/*.cpp)
list(FILTER core_sources EXCLUDE REGEX "^src/pg/")
add_library(core STATIC)
target_include_directories(core PUBLIC src)
target_link_libraries(core PUBLIC PkgConfig::LIBRARIES bz2 Threads::Threads)
compile_by_folder(core ${core_sources})

# Optimizing the tests' own code would take far longer than it saves.
function(add_test_program target)
  add_executable(${target})
  target_include_directories(${target} PRIVATE test/unit)
  target_compile_options(${target} PRIVATE -O0)
  target_link_libraries(${target} PRIVATE core)
  compile_by_folder(${target} ${ARGN})
endfunction()

find_package(GTest REQUIRED)
find_library(RAPIDCHECK rapidcheck REQUIRED)
file(GLOB_RECURSE test_sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} test/unit/*.cpp)
if(RAW_FDW_SANITIZE STREQUAL "thread")
  # TSan has nothing to say about a test that neither starts threads nor has a scan do that.
  foreach(source IN LISTS test_sources)
    file(STRINGS ${source} threads REGEX "<thread>|threads\\.h|scanned_table\\.h|test_engine\\.h|settings\\.threads")
    if(source MATCHES "_test\\.cpp$" AND NOT threads)
      list(REMOVE_ITEM test_sources ${source})
    endif()
  endforeach()
endif()
add_test_program(unit_tests ${test_sources})
target_link_libraries(unit_tests PRIVATE GTest::gtest_main ${RAPIDCHECK} ${CMAKE_DL_LIBS})
# For test/unit/shortage.cpp. The first two are operator new and new[].
target_link_options(unit_tests PRIVATE LINKER:--wrap=_Znwm,--wrap=_Znam,--wrap=realloc,--wrap=eventfd)

# With Clang, one core serves the unit tests and the fuzzer.
if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang" AND RAW_FDW_SANITIZE MATCHES "address")
  # Neither make nor a compiler cache looks into the list, so its name changes with its contents.
  file(SHA1 ${PROJECT_SOURCE_DIR}/test/fuzz/parsers.txt digest)
  configure_file(test/fuzz/parsers.txt parsers-${digest}.txt COPYONLY)
  target_compile_options(core PRIVATE -fsanitize-coverage=inline-8bit-counters,pc-table,trace-cmp
                         -fsanitize-coverage-allowlist=parsers-${digest}.txt)
  file(GLOB fuzz_sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} test/fuzz/*.cpp)
  add_test_program(fuzzer ${fuzz_sources} test/unit/format/csv/copy_model.cpp)
  target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
endif()

enable_testing()
add_test(NAME unit_tests COMMAND unit_tests)
set_tests_properties(unit_tests PROPERTIES ENVIRONMENT "RC_PARAMS=seed=1")
