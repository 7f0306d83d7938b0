# Builds and installs the extension, for the server that PG_CONFIG names. CMakeLists.txt builds the
# core's tests.
PG_CONFIG ?= pg_config
MAJOR := $(shell $(PG_CONFIG) --version | sed -n 's/^PostgreSQL \([0-9]*\).*/\1/p')
SUPPORTED := $(shell cat debian/pgversions)
ifeq ($(MAJOR),)
$(error cannot run $(PG_CONFIG): run scripts/setup, or set PG_CONFIG to your server's pg_config)
else ifeq ($(filter $(MAJOR),$(SUPPORTED)),)
$(error raw_fdw supports PostgreSQL $(firstword $(SUPPORTED)) to $(lastword $(SUPPORTED)), \
	but $(PG_CONFIG) is of version $(MAJOR): set PG_CONFIG to another pg_config)
endif
PGXS := $(shell $(PG_CONFIG) --pgxs)
SERVER_HEADERS := $(shell $(PG_CONFIG) --includedir-server)
ifeq ($(wildcard $(SERVER_HEADERS)/postgres.h),)
$(error the server's headers are missing: install postgresql-server-dev-$(MAJOR) or its equivalent)
else ifeq ($(shell grep -l all_rows_selectable $(SERVER_HEADERS)/utils/selfuncs.h),)
$(error $(shell $(PG_CONFIG) --version) is too old: raw_fdw needs at least 15.14, 16.10 or 17.6)
endif

# Each major version has a folder of its own.
BUILD = build/pg$(MAJOR)
LIBRARY = $(BUILD)/raw_fdw.so

# Headers take longer to compile than most files that include them, so each folder is one unit, as in
# CMakeLists.txt. BY_FILE=1 is quicker after a small change.
SOURCES := $(sort $(shell find src -name '*.cpp'))
JOINED := $(if $(BY_FILE),,$(shell grep -L foreach_target $(SOURCES)))
UNITS := $(addprefix build/units/,$(addsuffix unit.cpp,$(sort $(dir $(JOINED)))))
UNIT_OBJECTS := $(UNITS:build/units/%.cpp=$(BUILD)/%.o)
FILE_OBJECTS := $(patsubst %.cpp,$(BUILD)/%.o,$(filter-out $(JOINED),$(SOURCES)))
OBJECTS := $(UNIT_OBJECTS) $(FILE_OBJECTS)

# libbz2 is not listed, since Debian gives it no file for pkg-config.
LIBRARIES = cfitsio expat htslib libbrotlidec libhwy libhwy-contrib libisal liblz4 liblzma libxxhash libzip libzstd re2 simdjson snappy
EXPORTS = src/pg/exports.map

# PGXS names the compiler and the flags that built the server, which this machine may lack. So the
# commands are fixed before PGXS is read, from the caller's CXX, CPPFLAGS, CXXFLAGS and LDFLAGS.
# Arm would have an unsigned char, and would fuse multiplications with additions.
# -O3 vectorizes the column loops. OPTIMIZE=-O0 compiles several times faster.
OPTIMIZE ?= -O3
CPPFLAGS ?= -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2
CXXFLAGS ?= -g -fstack-protector-strong
LDFLAGS ?= -Wl,-z,relro,-z,now
COMPILE := $(CXX) $(CPPFLAGS) $(CXXFLAGS) $(OPTIMIZE) -std=c++20 -pthread -fPIC -MMD -MP \
	-fno-strict-aliasing -fwrapv -fsigned-char -fno-semantic-interposition -ffp-contract=off \
	-Wall -Wextra -Wshadow -Wpointer-arith -Wformat-security $(if $(WERROR),-Werror) \
	-Isrc $(shell pkg-config --cflags $(LIBRARIES))
LINK := $(CXX) $(LDFLAGS) -shared -pthread -Wl,--as-needed,--version-script=$(EXPORTS)

# For `SANITIZE=1 scripts/test server`.
ifdef SANITIZE
COMPILE += -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS \
	-Wno-maybe-uninitialized
LINK += -fsanitize=address,undefined
endif

EXTENSION = raw_fdw
DATA = $(wildcard sql/raw_fdw--*.sql)
REGRESS = $(sort $(basename $(notdir $(filter-out $(DATA),$(wildcard sql/*.sql)))))
REGRESS_OPTS = --load-extension=raw_fdw --encoding=UTF8 --no-locale --outputdir=$(BUILD)
EXTRA_CLEAN = $(BUILD)
# Nothing here gains from being inlined by PostgreSQL's JIT.
override with_llvm = no
include $(PGXS)
include scripts/rawsql.mk

# Only src/pg sees the server's headers, so a compiler cache serves the rest to all versions. They
# count as system headers, since they are not written for C++ warnings.
OTHER_HEADERS := $(sort $(patsubst -I%,%,$(filter -I/%,$(CPPFLAGS))))
SERVER_INCLUDES := $(addprefix -isystem,\
	$(SERVER_HEADERS) $(filter-out $(SERVER_HEADERS) /usr/include,$(OTHER_HEADERS)))
$(BUILD)/src/pg/%.o: INCLUDES = $(SERVER_INCLUDES) -idirafter src/pg/compat/missing

all: $(LIBRARY)
installcheck: $(BUILD)/configuration
install: install-library
uninstall: uninstall-library
.PHONY: install-library uninstall-library

install-library: $(LIBRARY)
	$(MKDIR_P) '$(DESTDIR)$(pkglibdir)'
	$(INSTALL_SHLIB) $< '$(DESTDIR)$(pkglibdir)/'

uninstall-library:
	rm -f '$(DESTDIR)$(pkglibdir)/$(notdir $(LIBRARY))'

$(LIBRARY): $(OBJECTS) $(EXPORTS)
	$(LINK) -o $@ $(OBJECTS) $(shell pkg-config --libs $(LIBRARIES)) -lbz2

# A build for another version may be reading the unit, so it is replaced in one step.
$(UNITS): build/units/%/unit.cpp: %
	@mkdir -p $(@D)
	@printf '#include "%s"\n' $(patsubst src/%,%,$(filter $(wildcard $*/*.cpp),$(JOINED))) >$@.$(MAJOR)
	@mv $@.$(MAJOR) $@

# What decides the objects is kept in a file that changes only with it, so that other flags or
# another server rebuild everything.
CONFIGURATION := $(strip $(COMPILE) $(SERVER_INCLUDES) $(LINK) $(VERSION))
CONFIGURATION_FILE = $(BUILD)/configuration
ifneq ($(strip $(file <$(CONFIGURATION_FILE))),$(CONFIGURATION))
.PHONY: $(CONFIGURATION_FILE)
endif
$(CONFIGURATION_FILE):
	@mkdir -p $(@D)
	@printf '%s\n' '$(subst ','\'',$(CONFIGURATION))' >$@

# COMPILER_LAUNCHER is a command to compile through, such as ccache.
$(UNIT_OBJECTS): $(BUILD)/%.o: build/units/%.cpp $(CONFIGURATION_FILE)
	@mkdir -p $(@D)
	$(COMPILER_LAUNCHER) $(COMPILE) $(INCLUDES) -c -o $@ $<

$(FILE_OBJECTS): $(BUILD)/%.o: %.cpp $(CONFIGURATION_FILE)
	@mkdir -p $(@D)
	$(COMPILER_LAUNCHER) $(COMPILE) $(INCLUDES) -c -o $@ $<

-include $(OBJECTS:.o=.d)
