# Builds and installs the extension with PGXS. CMakeLists.txt builds the core's tests.
EXTENSION = raw_fdw
MODULE_big = raw_fdw
DATA = $(wildcard sql/raw_fdw--*.sql)
OBJS = $(patsubst %.cpp,%.o,$(sort $(shell find src -name '*.cpp')))

REGRESS = $(sort $(basename $(notdir $(filter-out $(DATA),$(wildcard sql/*.sql)))))
REGRESS_OPTS = --load-extension=raw_fdw --encoding=UTF8 --no-locale

LIBRARIES = libhwy libxxhash simdjson
EXPORTS = src/pg/exports.map

PG_CPPFLAGS = -Isrc $(shell pkg-config --cflags $(LIBRARIES))
PG_CXXFLAGS = -std=c++20 -pthread -fno-semantic-interposition -ffp-contract=off -MMD -MP \
	-Wextra -Wshadow $(if $(WERROR),-Werror)
SHLIB_LINK = $(shell pkg-config --libs $(LIBRARIES)) -lstdc++ -lm -pthread \
	-Wl,--version-script=$(EXPORTS)
EXTRA_CLEAN = $(OBJS:.o=.d)

# Nothing here gains from being inlined by PostgreSQL's JIT.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)
include scripts/rawsql.mk

# PostgreSQL's headers are not written for C++ warnings. -O3 vectorizes the column loops.
override CPPFLAGS += -isystem $(includedir_server)
override CXXFLAGS += -O3

$(shlib): $(EXPORTS)
-include $(OBJS:.o=.d)
