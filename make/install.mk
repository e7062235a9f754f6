# Installation, under PREFIX and DESTDIR.
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
LIBDIR ?= $(PREFIX)/lib

INSTALLED := $(BINDIR)/tomogate $(BINDIR)/tomogated $(DATADIR)/tomogate $(DATADIR)/doc/tomogate \
	$(DATADIR)/man/man1/tomogate.1 $(DATADIR)/man/man8/tomogated.8 \
	$(DATADIR)/bash-completion/completions/tomogate $(DATADIR)/bash-completion/completions/tomogated \
	$(BINDIR)/tomogate-grab $(DATADIR)/man/man8/tomogate-grab.8 $(LIBDIR)/systemd/system/tomogate-grab@.service \
	$(LIBDIR)/udev/rules.d/60-tomogate-grab.rules $(LIBDIR)/systemd/system/tomogate-gpu.service \
	$(LIBDIR)/systemd/system/tomogated@.service $(LIBDIR)/sysusers.d/tomogate.conf

$(BUILD)/tomogate.1: packaging/tomogate.1.in packaging/manual.sh $(BUILD)/tomogate
	packaging/manual.sh $(BUILD)/tomogate <$< >$@

install: $(PROGRAMS) $(BUILD)/tomogate.1
	install -D -t "$(DESTDIR)$(BINDIR)" $(BUILD)/tomogate $(BUILD)/tomogated
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/tomogate/profiles" config/profiles/*.yaml
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/doc/tomogate" README.md
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/doc/tomogate/docs" docs/*.md
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/doc/tomogate/docs/images" docs/images/*
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/doc/tomogate/examples" examples/*.* clients/python/examples/*.py
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/man/man1" $(BUILD)/tomogate.1
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/man/man8" packaging/tomogated.8
	install -D -m 644 packaging/completion.bash "$(DESTDIR)$(DATADIR)/bash-completion/completions/tomogate"
	ln -sf tomogate "$(DESTDIR)$(DATADIR)/bash-completion/completions/tomogated"
	install -D -m 644 systemd/sysusers.conf "$(DESTDIR)$(LIBDIR)/sysusers.d/tomogate.conf"
	install -D -m 644 -t "$(DESTDIR)$(LIBDIR)/systemd/system" systemd/tomogate-gpu.service
	sed 's|/usr/bin/tomogate|$(BINDIR)/tomogate|' systemd/tomogated@.service \
		>"$(DESTDIR)$(LIBDIR)/systemd/system/tomogated@.service"

install-grab: $(BUILD)/tomogate-grab
	install -D -t "$(DESTDIR)$(BINDIR)" $<
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/man/man8" packaging/tomogate-grab.8
	install -D -m 644 -t "$(DESTDIR)$(LIBDIR)/udev/rules.d" systemd/60-tomogate-grab.rules
	install -d "$(DESTDIR)$(LIBDIR)/systemd/system"
	sed 's|/usr/bin/tomogate|$(BINDIR)/tomogate|' systemd/tomogate-grab@.service \
		>"$(DESTDIR)$(LIBDIR)/systemd/system/tomogate-grab@.service"

uninstall:
	rm -rf $(patsubst %,"$(DESTDIR)%",$(INSTALLED))

deb: packages
	@tools/scripts/packages.sh deb grab
	packaging/build-deb.sh $(BUILD)
