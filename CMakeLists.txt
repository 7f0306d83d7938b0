# The core (all of src/ but src/pg) and its tests. The Makefile builds the extension.
cmake_minimum_required(VERSION 3.20)
project(raw_fdw_core CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

set(RAW_FDW_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize: address,undefined or thread")
option(RAW_FDW_WERROR "Treat warnings as errors" OFF)

add_compile_options(-Wall -Wextra -Wshadow -ffp-contract=off)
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
pkg_check_modules(LIBRARIES REQUIRED IMPORTED_TARGET libhwy libxxhash simdjson)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} src/*.cpp)
list(FILTER core_sources EXCLUDE REGEX "^src/pg/")
add_library(core STATIC ${core_sources})
target_include_directories(core PUBLIC src)
target_link_libraries(core PUBLIC PkgConfig::LIBRARIES Threads::Threads)

find_package(GTest REQUIRED)
find_library(RAPIDCHECK rapidcheck REQUIRED)
file(GLOB_RECURSE test_sources CONFIGURE_DEPENDS test/unit/*.cpp)
add_executable(unit_tests ${test_sources})
target_include_directories(unit_tests PRIVATE test/unit)
target_link_libraries(unit_tests PRIVATE core GTest::gtest_main ${RAPIDCHECK})

enable_testing()
add_test(NAME unit_tests COMMAND unit_tests)
set_tests_properties(unit_tests PROPERTIES ENVIRONMENT "RC_PARAMS=seed=1")
