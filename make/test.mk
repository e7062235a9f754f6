# The tests, and the programs that put a daemon under load.
CHECK_LIBS = $(shell $(PKG_CONFIG) --libs check)
SUPPORT := $(call objects,$(wildcard tests/support/*.c))
SUITE_SOURCES := tests/main.c $(wildcard $(patsubst %,tests/%/*.c,pipeline config daemon gpu tools stored)) tests/grab/grab.c
FUZZERS := $(patsubst tests/fuzz/%.c,$(BUILD)/fuzz-%,$(wildcard tests/fuzz/*.c))
PRELOADS := $(patsubst tests/preload/%.c,$(BUILD)/%.so,$(wildcard tests/preload/*.c))
FAKE_CUDA := $(if $(NVCC),$(BUILD)/fake-cuda/libcuda.so.1)

.PHONY: test-packages test-programs fuzzers check-distros mutants trials
test-packages: grab-packages
	@$(if $(NO_PACKAGES),:,tools/scripts/packages.sh test)
$(call objects,$(SUITE_SOURCES)): | test-packages

$(BUILD)/check: $(call objects,$(SUITE_SOURCES)) $(SUPPORT) $(ARCHIVE)
	$(call link,$(CHECK_LIBS))
$(BUILD)/soak: $(call objects,$(wildcard tests/soak/*.c)) $(SUPPORT) $(ARCHIVE)
	$(link)
$(BUILD)/trials: $(call objects,tests/trials/trials.c) $(SUPPORT) $(ARCHIVE)
	$(link)
$(BUILD)/probe: $(call objects,tests/validate/probe.c) $(SUPPORT) $(ARCHIVE)
	$(link)
$(BUILD)/bench-line: $(call objects,bench/line.c) $(SUPPORT) $(ARCHIVE)
	$(link)
$(BUILD)/bench-history: $(call objects,bench/history.c) $(SUPPORT) $(ARCHIVE)
	$(link)
$(BUILD)/fake-camera: $(call objects,tests/grab/fake_camera.c)
	$(call link,$(ARAVIS_LIBS))
$(BUILD)/fake-lines: $(call objects,tests/grab/fake_lines.c)
	$(call link,$(ARAVIS_LIBS))
$(BUILD)/fuzz-%: $(BUILD)/obj/tests/fuzz/%.o $(ARCHIVE)
	$(call link,-fsanitize=fuzzer)

$(BUILD)/fake-cuda/libcuda.so.1: $(wildcard tests/gpu/fake/*) $(KERNEL_SOURCES) gpu/cuda_api.h | packages
	@mkdir -p $(@D)
	@$(SAY) "  LINK $@"
	@$(COMPILE) -isystem $(CUDA_INCLUDE) -shared -fPIC -ftls-model=initial-exec -Wl,-soname,$(@F) -o $@ $(filter %.c,$^) -lm
$(call objects,tests/gpu/cuda.c): FILE_FLAGS := $(if $(NVCC),-DHAVE_FAKE_CUDA)

$(BUILD)/%.so: tests/preload/%.c | packages
	@mkdir -p $(@D)
	@$(SAY) "  LINK $@"
	@$(CC) $(LANGUAGE) $(WARNINGS) -O1 -shared -fPIC -o $@ $< -ldl

test-programs: $(PROGRAMS) $(BUILD)/check $(FAKE_CUDA) $(PRELOADS) $(BUILD)/tomogate-grab $(BUILD)/fake-camera \
	$(BUILD)/fake-lines
fuzzers: $(FUZZERS)

test: test-programs
	$(BUILD)/check $(SUITES)

OBJECTS ?= 100000
KILLS ?= 20
soak: $(PROGRAMS) $(BUILD)/soak
	$(BUILD)/soak $(OBJECTS) $(KILLS)

TRIALS ?= 10000
trials: $(BUILD)/trials
	$(BUILD)/trials mishaps $(TRIALS)
	$(BUILD)/trials clean $(TRIALS)
	$(BUILD)/trials pots $$(($(TRIALS) / 5))
	$(BUILD)/trials fruit $$(($(TRIALS) / 10))

mutants: test-programs
	tests/mutants/run.sh $(BUILD) '$(ONLY)'

RELEASES ?= bookworm trixie
check-distros:
	@tools/scripts/packages.sh distros
	tests/distros/check.sh $(BUILD) $(RELEASES)

bench-line: $(PROGRAMS) $(BUILD)/bench-line
	$(BUILD)/bench-line

bench-history: $(PROGRAMS) $(BUILD)/bench-history
	$(BUILD)/bench-history

FRUIT ?= 20000
shift: $(PROGRAMS)
	@tools/scripts/packages.sh outside
	@tools/scripts/venv.sh $(BUILD) tests/outside/requirements.txt
	BUILD=$(BUILD) FRUIT=$(FRUIT) $(BUILD)/venv/bin/pytest -q -s tests/outside/test_shift.py

FUZZ_SECONDS ?= 10
fuzz:
	@tools/scripts/packages.sh fuzz
	@$(MAKE) BUILD=$(BUILD)/fuzz CC=clang NVCC= CFLAGS='-O1 -g' SANITIZE=fuzzer-no-link,address,undefined fuzzers
	tests/fuzz/run.sh $(BUILD)/fuzz $(FUZZ_SECONDS)

lint format: grab-packages
	@tools/scripts/packages.sh test lint
	@tools/scripts/lint.sh $@ $(BUILD) '$(LANGUAGE) $(ARAVIS_CFLAGS) $(if $(NVCC),-DHAVE_FAKE_CUDA -isystem $(CUDA_INCLUDE))' '$(AVX2_FLAGS)' '$(AVX512_FLAGS)'
