# Builds sercore.so, the LinuxCNC driver. It needs cargo and LinuxCNC's development files.

# How cargo builds the driver, and where that puts it.
CARGO ?= cargo
CARGO_FLAGS ?= --release -p sercore-linuxcnc
ARCHIVE ?= $(or $(CARGO_TARGET_DIR),../target)/release/libsercore_linuxcnc.a
MODULE ?= sercore.so

MODINC := $(shell halcompile --print-modinc)
# A variable of LinuxCNC's own makefile for modules.
linuxcnc = $(if $(MODINC),,$(error install LinuxCNC's development files: linuxcnc-uspace-dev)) \
	$(shell $(MAKE) -s --no-print-directory -f $(MODINC) --eval 'show: ; @echo $$($(1))' show)

.PHONY: all install clean always
all: $(MODULE)

# Threads keep destructors of Rust's library, so unloadrt must leave the code in memory.
$(MODULE): module.c $(ARCHIVE)
	$(CC) $(call linuxcnc,EXTRA_CFLAGS) -Wall $(CFLAGS) -shared -o $@ $^ $(LDFLAGS) \
		-Wl,--exclude-libs,ALL,--gc-sections,--strip-debug,-z,nodelete,-z,now -lm -ldl -pthread

$(ARCHIVE): always
	$(CARGO) build $(CARGO_FLAGS)

# It builds nothing, since root seldom has cargo.
install:
	@test -f $(MODULE) || { echo "run make first" >&2; exit 1; }
	install -D -m 644 $(MODULE) $(DESTDIR)$(strip $(call linuxcnc,RTLIBDIR))/sercore.so

clean:
	rm -f $(MODULE)
