# Builds and installs the extension with PGXS. CMakeLists.txt builds the core's tests.
EXTENSION = raw_fdw
MODULE_big = raw_fdw
DATA = $(wildcard sql/raw_fdw--*.sql)

# Headers take longer to compile than most files that include them, so each folder is one unit, as in
# CMakeLists.txt. BY_FILE=1 is quicker after a small change.
SOURCES = $(sort $(shell find src -name '*.cpp'))
JOINED = $(if $(BY_FILE),,$(shell grep -L foreach_target $(SOURCES)))
UNITS = $(addprefix build/units/,$(addsuffix unit.cpp,$(sort $(dir $(JOINED)))))
SINGLES = $(patsubst %.cpp,build/units/%.o,$(filter-out $(JOINED),$(SOURCES)))
OBJS = $(UNITS:.cpp=.o) $(SINGLES)

REGRESS = $(sort $(basename $(notdir $(filter-out $(DATA),$(wildcard sql/*.sql)))))
REGRESS_OPTS = --load-extension=raw_fdw --encoding=UTF8 --no-locale

LIBRARIES = cfitsio expat htslib libhwy libhwy-contrib libisal libxxhash libzstd re2 simdjson
EXPORTS = src/pg/exports.map

PG_CPPFLAGS = -Isrc $(shell pkg-config --cflags $(LIBRARIES))
PG_CXXFLAGS = -std=c++20 -pthread -fno-semantic-interposition -ffp-contract=off -MMD -MP \
	-Wextra -Wshadow $(if $(WERROR),-Werror)
SHLIB_LINK = $(shell pkg-config --libs $(LIBRARIES)) -lstdc++ -lm -pthread \
	-Wl,--version-script=$(EXPORTS)
EXTRA_CLEAN = build/units

# Nothing here gains from being inlined by PostgreSQL's JIT.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)
include scripts/rawsql.mk

# PostgreSQL's headers are not written for C++ warnings.
override CPPFLAGS += -isystem $(includedir_server)

# -O3 vectorizes the column loops. OPTIMIZE=-O0 compiles several times faster.
OPTIMIZE ?= -O3
override CXXFLAGS += $(OPTIMIZE)

# For `SANITIZE=1 scripts/test server`.
ifdef SANITIZE
override CXXFLAGS += -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all \
	-D_GLIBCXX_ASSERTIONS -Wno-maybe-uninitialized
SHLIB_LINK += -fsanitize=address,undefined
endif

$(shlib): $(EXPORTS)

$(UNITS): build/units/%/unit.cpp: %
	@mkdir -p $(@D)
	@printf '#include "%s"\n' $(patsubst src/%,%,$(filter $(wildcard $*/*.cpp),$(JOINED))) >$@

# The command is kept in a file that changes only with it, so that other flags rebuild everything.
COMMAND_FILE = build/units/command
ifneq ($(strip $(file <$(COMMAND_FILE))),$(strip $(COMPILE.cc)))
.PHONY: $(COMMAND_FILE)
endif
$(COMMAND_FILE):
	@mkdir -p $(@D)
	@printf '%s\n' '$(subst ','\'',$(COMPILE.cc))' >$@

# COMPILER_LAUNCHER is a command to compile through, such as ccache.
$(UNITS:.cpp=.o): %.o: %.cpp $(COMMAND_FILE)
	$(COMPILER_LAUNCHER) $(COMPILE.cc) -o $@ $<

# An object beside its source would change the folder, and have its unit made again.
$(SINGLES): build/units/%.o: %.cpp $(COMMAND_FILE)
	@mkdir -p $(@D)
	$(COMPILER_LAUNCHER) $(COMPILE.cc) -o $@ $<

-include $(OBJS:.o=.d)
