# make              the library and the examples, for this machine
# make library      only libsuitd.a, with any CC, AR and CFLAGS
# make cortex-m     libsuitd.a for the Cortex-M0+ and the Cortex-M4F
#
# BUILD=folder puts the results elsewhere. SANITIZE=1 adds the address and undefined-behaviour sanitizers.

BUILD ?= build
CFLAGS ?= -O2 -g
ARM_PREFIX ?= arm-none-eabi-

STRICT := -std=c99 -Wall -Wextra -Werror -pedantic -Wconversion -Wsign-conversion -Wshadow -Wcast-align -Wcast-qual \
          -Wdouble-promotion -Wmissing-prototypes -Wstrict-prototypes -Wundef -Wvla
SANITIZERS := $(if $(SANITIZE),-fsanitize=address -fsanitize=undefined -fno-sanitize-recover=all)
COMPILE = $(CC) $(STRICT) $(SANITIZERS) $(CPPFLAGS) $(CFLAGS) -Isrc

# Only the compiler's own headers are on the path, so nothing can come to depend on a C library.
ARM_CFLAGS = -Os -mthumb -ffreestanding -ffunction-sections -fdata-sections -fstack-usage \
             -nostdinc -isystem $(shell $(ARM_PREFIX)gcc -print-file-name=include)
CPU_cortex-m0plus := -mcpu=cortex-m0plus
CPU_cortex-m4f := -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard

HEADERS := $(wildcard src/*.h)
OBJECTS := $(patsubst src/%.c,$(BUILD)/%.o,$(wildcard src/*.c))
EXAMPLES := $(BUILD)/posix_node $(BUILD)/posix_hub

.PHONY: all library cortex-m cortex-m0plus cortex-m4f clean
all: library $(EXAMPLES)
library: $(BUILD)/libsuitd.a
cortex-m: cortex-m0plus cortex-m4f

cortex-m0plus cortex-m4f:
	$(MAKE) library BUILD=$(BUILD)/$@ CC=$(ARM_PREFIX)gcc AR=$(ARM_PREFIX)ar SANITIZE= CFLAGS="$(ARM_CFLAGS) $(CPU_$@)"
	$(ARM_PREFIX)size -t $(BUILD)/$@/libsuitd.a

$(BUILD)/libsuitd.a: $(OBJECTS)
	$(RM) $@
	$(AR) rcs $@ $^

$(BUILD)/%.o: src/%.c $(HEADERS) | $(BUILD)
	$(COMPILE) -c $< -o $@

$(BUILD)/%.o: examples/%.c examples/posix_port.h $(HEADERS) | $(BUILD)
	$(COMPILE) -c $< -o $@

$(EXAMPLES): %: %.o $(BUILD)/posix_port.o $(BUILD)/libsuitd.a
	$(COMPILE) $(LDFLAGS) $^ -o $@

$(BUILD):
	mkdir -p $@

# By name, because BUILD may be a folder that holds other things.
clean:
	$(RM) $(EXAMPLES) $(EXAMPLES:=.o) $(BUILD)/posix_port.o $(OBJECTS) $(BUILD)/libsuitd.a
	$(RM) -r $(BUILD)/cortex-m0plus $(BUILD)/cortex-m4f
