# Installs the rawsql command. Debian's bindir for PostgreSQL is not on PATH, so it goes elsewhere.
RAWSQL_BINDIR ?= $(if $(filter /usr/lib/postgresql/%,$(bindir)),/usr/local/bin,$(bindir))
rawsql_home = $(DESTDIR)$(datadir)/raw_fdw

install: install-rawsql
uninstall: uninstall-rawsql
.PHONY: install-rawsql uninstall-rawsql

install-rawsql:
	$(MKDIR_P) '$(rawsql_home)' '$(DESTDIR)$(RAWSQL_BINDIR)'
	$(INSTALL_SCRIPT) $(srcdir)/scripts/rawsql.py '$(rawsql_home)/'
	$(INSTALL_DATA) $(srcdir)/scripts/private_server.py $(srcdir)/scripts/installation.py \
		'$(rawsql_home)/'
	ln -sf '$(bindir)/pg_config' '$(rawsql_home)/pg_config'
	ln -sfr '$(rawsql_home)/rawsql.py' '$(DESTDIR)$(RAWSQL_BINDIR)/rawsql'

# The link may by now lead to the copy of another version of PostgreSQL.
uninstall-rawsql:
	rm -rf '$(rawsql_home)'
	test -e '$(DESTDIR)$(RAWSQL_BINDIR)/rawsql' || rm -f '$(DESTDIR)$(RAWSQL_BINDIR)/rawsql'
