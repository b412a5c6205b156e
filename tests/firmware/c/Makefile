# Read after firmware_proto/Makefile, in that folder: the test programs get the library's own flags.

HERE := $(dir $(lastword $(MAKEFILE_LIST)))

$(BUILD)/%.o: $(HERE)%.c $(HERE)check.h $(HEADERS) | $(BUILD)
	$(COMPILE) -O0 -c $< -o $@

$(BUILD)/cases: $(patsubst $(HERE)%.c,$(BUILD)/%.o,$(wildcard $(HERE)cases_*.c)) $(BUILD)/check.o $(BUILD)/libsuitd.a
	$(COMPILE) $(LDFLAGS) $^ -o $@

$(BUILD)/codec: $(BUILD)/codec.o $(BUILD)/libsuitd.a
	$(COMPILE) $(LDFLAGS) $^ -o $@

.PHONY: test-programs
test-programs: $(BUILD)/cases $(BUILD)/codec
