/* A PLC, by libmodbus. */
#ifndef TOMOGATE_TESTS_SUPPORT_PLC_H
#define TOMOGATE_TESTS_SUPPORT_PLC_H

#include <modbus.h>

#include "daemon/gate/registers.h"

modbus_t *plc_connect(int port);
void plc_close(modbus_t *plc);
/* All registers, until the next call. */
const uint16_t *plc_read(modbus_t *plc);
/* Wait for a result, and acknowledge it. Returns the registers as they were before that. */
const uint16_t *plc_take(modbus_t *plc);
void plc_write(modbus_t *plc, int address, int value);
void plc_select(modbus_t *plc, const char *lot, const char *recipe);

/* One that writes all its outputs and reads all its inputs in every cycle, with function 23. */
struct cyclic_plc {
	modbus_t *modbus;
	uint16_t out[REGISTERS], in[REGISTERS]; /* by address */
};

void plc_cycle(struct cyclic_plc *plc);

#endif
