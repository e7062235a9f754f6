# Tomogate. `make` builds; README.md and docs/development.md list the other targets.
BUILD ?= build
PREFIX ?= /usr/local
CFLAGS ?= -O3 -g
PKG_CONFIG ?= pkg-config
NVCC ?= $(firstword $(shell command -v nvcc) $(wildcard /usr/local/cuda/bin/nvcc))
ifeq ($(MAKELEVEL)$(filter clean,$(MAKECMDGOALS)),0)
MAKEFLAGS += -j$(shell nproc)
endif
MAKEFLAGS += --no-print-directory

.PHONY: all packages grab grab-packages install-grab demo demo-fruit test shift soak trials mutants check-distros validate bench-peers bench-line bench-history studies lint format \
	fuzz install uninstall deb clean
.DELETE_ON_ERROR:
.SECONDARY:

PROGRAMS := $(BUILD)/tomogated $(BUILD)/tomogate $(BUILD)/controller

all: $(PROGRAMS)
	@echo "Built $(PROGRAMS) with back ends: CPU, OpenCL$(if $(NVCC),$(COMMA) CUDA, (no CUDA: nvcc was not found))"

include make/compile.mk make/test.mk make/install.mk

grab: $(BUILD)/tomogate-grab

demo: all
	@tools/scripts/demo.sh $(BUILD) hsmart

demo-fruit: all
	@tools/scripts/demo.sh $(BUILD) fruit-3d

validate: all $(BUILD)/probe
	@tools/scripts/packages.sh validate
	@tests/validate/validate.sh $(BUILD) "$(DATA)"

# AGAINST names an earlier commit to race too, and ONLY some of the parts.
EARLIER := $(if $(AGAINST),$(BUILD)/against/$(shell git rev-parse --short '$(AGAINST)'))
bench-peers: all $(BUILD)/bench-line
	@tools/scripts/packages.sh peers
	@tools/scripts/venv.sh $(BUILD) bench/requirements.txt
	$(if $(EARLIER),mkdir -p $(EARLIER) && git archive '$(AGAINST)' | tar -x -C $(EARLIER) && $(MAKE) -C $(EARLIER) BUILD=build all)
	$(BUILD)/venv/bin/python bench/peers.py $(BUILD) $(if $(EARLIER),--against $(EARLIER)/build) --only $(ONLY)

studies: all $(BUILD)/trials
	@tools/scripts/packages.sh studies
	bench/studies.sh $(BUILD) docs/images

clean:
	rm -rf $(BUILD)
