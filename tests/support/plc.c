#include "tests/support/plc.h"

#include "pipeline/base/clock.h"
#include "tests/support/plant.h"

modbus_t *plc_connect(int port)
{
	modbus_t *plc = modbus_new_tcp("127.0.0.1", port);

	require(!modbus_set_response_timeout(plc, PATIENCE_MS / 1000, 0) && !modbus_connect(plc),
		"no Modbus server: %s", modbus_strerror(errno));
	return plc;
}

void plc_close(modbus_t *plc)
{
	modbus_close(plc);
	modbus_free(plc);
}

const uint16_t *plc_read(modbus_t *plc)
{
	static uint16_t block[REGISTERS];

	require(modbus_read_registers(plc, 0, REGISTERS, block) == REGISTERS, "a read failed: %s",
		modbus_strerror(errno));
	return block;
}

const uint16_t *plc_take(modbus_t *plc)
{
	const uint16_t *block;

	for (int64_t start_ns = clock_now_ns(); !(block = plc_read(plc))[REGISTER_VALID];
	     clock_sleep_ms(1))
		require(clock_ms_since(start_ns) < PATIENCE_MS, "no result came to the PLC");
	plc_write(plc, REGISTER_ACK, block[REGISTER_TOKEN]);
	return block;
}

void plc_write(modbus_t *plc, int address, int value)
{
	require(modbus_write_register(plc, address, (uint16_t)value) == 1, "register %d: %s",
		address, modbus_strerror(errno));
}

void plc_select(modbus_t *plc, const char *lot, const char *recipe)
{
	uint16_t words[2 * TEXT_REGISTERS + 1] = { [2 * TEXT_REGISTERS] = 1 };

	registers_put_text(words, lot);
	registers_put_text(words + TEXT_REGISTERS, recipe);
	require(modbus_write_registers(plc, REGISTER_LOT, 2 * TEXT_REGISTERS + 1, words) > 0,
		"the selection: %s", modbus_strerror(errno));
}

void plc_cycle(struct cyclic_plc *plc)
{
	require(modbus_write_and_read_registers(
			plc->modbus, REGISTER_EJECTED, REGISTER_RECIPE_STATUS - REGISTER_EJECTED,
			plc->out + REGISTER_EJECTED, 0, REGISTERS, plc->in) == REGISTERS,
		"a cycle failed: %s", modbus_strerror(errno));
}
