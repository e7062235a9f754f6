# From sources to the programs.
COMMA := ,
SAY := $(if $(findstring s,$(firstword -$(MAKEFLAGS))),:,echo)
LIBRARIES := libzmq yaml-0.1 libsystemd jansson sqlite3 libtiff-4 libpng libmodbus libmicrohttpd \
	libcbor liblz4 hdf5 OpenCL

# Deferred to their first use, which is after missing packages have been installed.
once = $(eval $1 := $$(shell $2))$($1)
LIBRARY_CFLAGS = $(call once,LIBRARY_CFLAGS,$(PKG_CONFIG) --cflags $(LIBRARIES) | sed 's/-I/-isystem /g')
LIBRARY_LIBS = $(call once,LIBRARY_LIBS,$(PKG_CONFIG) --libs $(LIBRARIES))

WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes $(if $(WERROR),-Werror)
SANITIZER := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all -DTOMOGATE_SANITIZED)
LANGUAGE = -std=c11 -D_GNU_SOURCE -I. $(LIBRARY_CFLAGS)
COMPILE = $(CC) $(LANGUAGE) -fno-math-errno -fno-trapping-math -pthread $(WARNINGS) $(SANITIZER) \
	$(CPPFLAGS) $(CFLAGS) $(FILE_FLAGS)
LINK = $(CC) -pthread $(SANITIZER) $(CFLAGS) $(LDFLAGS) -Wl,--as-needed
LIBS = $(LIBRARY_LIBS) -ldl -lm
AVX2_FLAGS := -ffp-contract=fast -mavx2 -mfma
AVX512_FLAGS := -ffp-contract=fast -mavx512f -mavx512dq -mfma

MACHINE := $(shell $(CC) -dumpmachine 2>/dev/null || uname -m)
FOREIGN := $(if $(findstring x86_64,$(MACHINE)),,avx2 avx512) $(if $(findstring aarch64,$(MACHINE)),,neon)
SOURCES := $(filter-out $(FOREIGN:%=pipeline/backend/cpu/%.c),\
	$(sort $(shell find pipeline gpu config daemon tools -name '*.c' ! -name main.c)))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$1)
ARCHIVE := $(BUILD)/libtomogate.a

packages:
	@$(if $(NO_PACKAGES),:,tools/scripts/packages.sh build)

$(BUILD)/obj/%.o: %.c | packages
	@mkdir -p $(@D)
	@$(SAY) "  CC   $<"
	@$(COMPILE) -MMD -MP -c -o $@ $<

$(ARCHIVE): $(call objects,$(SOURCES))
	@rm -f $@
	@$(AR) rcs $@ $^

define link
@$(SAY) "  LINK $@"
@$(LINK) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(LIBS) $1
endef

$(BUILD)/tomogated: $(call objects,daemon/main.c) $(ARCHIVE)
	$(link)
$(BUILD)/tomogate: $(call objects,tools/main.c) $(ARCHIVE)
	$(link)
$(BUILD)/controller: $(call objects,examples/controller.c)
	$(link)

# Only tomogate-grab and its tests need Aravis.
ARAVIS_CFLAGS = $(call once,ARAVIS_CFLAGS,$(PKG_CONFIG) --cflags aravis-0.8 gio-2.0 | sed 's/-I/-isystem /g')
ARAVIS_LIBS = $(call once,ARAVIS_LIBS,$(PKG_CONFIG) --libs aravis-0.8 gio-2.0)
WITH_ARAVIS := $(call objects,clients/grab/camera.c tests/grab/fake_camera.c tests/grab/fake_lines.c)
grab-packages: packages
	@$(if $(NO_PACKAGES),:,tools/scripts/packages.sh grab)
$(WITH_ARAVIS): | grab-packages
$(WITH_ARAVIS): FILE_FLAGS = $(ARAVIS_CFLAGS)
$(BUILD)/tomogate-grab: $(call objects,$(wildcard clients/grab/*.c)) $(ARCHIVE)
	$(call link,$(ARAVIS_LIBS))

# gcc will not unroll a loop whose condition has one of these checks in it. The checks on pointers
# take minutes to compile there, and ASan sees the same faults.
UNCHECKED := signed-integer-overflow integer-divide-by-zero null alignment object-size pointer-overflow
UNROLLABLE := $(if $(SANITIZE),$(addprefix -fno-sanitize=,$(UNCHECKED)))
$(call objects,pipeline/backend/cpu/avx2.c): FILE_FLAGS := $(AVX2_FLAGS) $(UNROLLABLE)
$(call objects,pipeline/backend/cpu/avx512.c): FILE_FLAGS := $(AVX512_FLAGS) $(UNROLLABLE)

$(call objects,pipeline/base/matrix.c pipeline/pose/moments.c): FILE_FLAGS := -ffp-contract=fast

# TSan makes arithmetic a hundred times as slow. It still watches the stages, the slots and the
# threads that hand this code its images.
ARITHMETIC := $(addprefix pipeline/,classify correct evidence image pose roi) tools/sim
ifeq ($(SANITIZE),thread)
$(foreach folder,$(ARITHMETIC),$(BUILD)/obj/$(folder)/%.o): FILE_FLAGS := -O3 -fno-sanitize=thread
endif

# Files that are embedded.
KERNEL_SOURCES := gpu/launch.h $(wildcard gpu/kernels/*.cl)
$(call objects,gpu/opencl.c): $(KERNEL_SOURCES)
$(call objects,daemon/status/http.c): $(wildcard daemon/page/*)
$(call objects,tools/profiles.c): $(wildcard config/profiles/*.yaml)
$(call objects,tools/files/html.c): tools/files/report.css

ifneq ($(NVCC),)
FATBIN := $(BUILD)/kernels.fatbin
CUDA_INCLUDE := $(dir $(realpath $(NVCC)))../include
# Code for the first of each family from sm_75 on, and PTX for the driver to compile for any other.
# A Jetson Orin, sm_87, runs only its own.
CUDA_ARCHS := $(filter sm_75 sm_80 sm_86 sm_87 sm_89 sm_90 sm_100 sm_120,$(shell $(NVCC) --list-gpu-code))
CUDA_BUILT := $(shell $(NVCC) --version | sed -n 's/.*release \([0-9]*\).*/\1/p')
$(FATBIN): $(KERNEL_SOURCES) | packages
	@mkdir -p $(@D)
	@$(SAY) "  NVCC gpu/kernels ($(CUDA_ARCHS))"
	@$(NVCC) -x cu -fatbin -I. -ftz=true -Xptxas -v -gencode arch=compute_75,code=compute_75 \
		$(foreach a,$(CUDA_ARCHS),-gencode arch=$(subst sm,compute,$a),code=$a) -o $@ gpu/kernels/all.cl \
		2>$@.log || { cat $@.log; echo "To build without CUDA: make NVCC="; exit 1; }
$(call objects,gpu/cuda.c): $(FATBIN)
$(call objects,gpu/cuda.c): FILE_FLAGS := -DCUDA_FATBIN='"$(FATBIN)"' -DCUDA_BUILT=$(CUDA_BUILT)
endif

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
