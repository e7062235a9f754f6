#include "daemon/gate/request.h"

#include <modbus.h>

/* Offsets in a request. After the function come an address and a count; function 23 has those of
 * its read, and then those of its write. */
enum { AT_PROTOCOL = 2, AT_LENGTH = 4, AT_UNIT = 6, AT_FUNCTION, AT_RANGE, RANGE_BYTES = 4 };

int request_size(const uint8_t *bytes, int count)
{
	if (count <= AT_FUNCTION)
		return 0;

	int size = AT_UNIT + request_word(bytes, AT_LENGTH);

	if (request_word(bytes, AT_PROTOCOL) || size <= AT_FUNCTION ||
	    size > MODBUS_TCP_MAX_ADU_LENGTH)
		return -1;
	return count < size ? 0 : size;
}

/* A read that is refused must not have written. */
static int screen_read(const uint8_t *range, int registers)
{
	int count = request_word(range, 2);

	if (count < 1 || count > MODBUS_MAX_READ_REGISTERS)
		return MODBUS_EXCEPTION_ILLEGAL_DATA_VALUE;
	return request_word(range, 0) + count > registers ? MODBUS_EXCEPTION_ILLEGAL_DATA_ADDRESS
							  : 0;
}

int request_screen(struct writes *out, uint8_t *request, int size, int registers,
		   bool (*is_writable)(const void *context, int address), const void *context)
{
	int function = request[AT_FUNCTION];
	bool single = function == MODBUS_FC_WRITE_SINGLE_REGISTER,
	     both = function == MODBUS_FC_WRITE_AND_READ_REGISTERS;
	uint8_t *range = request + AT_RANGE + (both ? RANGE_BYTES : 0);
	int rest = size - (int)(range - request) - RANGE_BYTES;

	*out = (struct writes){ 0 };
	if (function == MODBUS_FC_READ_HOLDING_REGISTERS ||
	    function == MODBUS_FC_READ_INPUT_REGISTERS)
		return rest ? MODBUS_EXCEPTION_ILLEGAL_DATA_VALUE : screen_read(range, registers);
	if (!single && !both && function != MODBUS_FC_WRITE_MULTIPLE_REGISTERS)
		return MODBUS_EXCEPTION_ILLEGAL_FUNCTION;
	if (rest < 0)
		return MODBUS_EXCEPTION_ILLEGAL_DATA_VALUE;

	int count = single ? 1 : request_word(range, 2);

	if (!count || (single ? rest : rest != 1 + 2 * count || range[RANGE_BYTES] != 2 * count))
		return MODBUS_EXCEPTION_ILLEGAL_DATA_VALUE;
	for (int i = 0; i < count; i++)
		if (!is_writable(context, request_word(range, 0) + i))
			return MODBUS_EXCEPTION_ILLEGAL_DATA_ADDRESS;
	*out = (struct writes){ request_word(range, 0), count,
				range + (single ? 2 : RANGE_BYTES + 1), both };
	return both ? screen_read(request + AT_RANGE, registers) : 0;
}

void request_disarm(const struct writes *w, const uint16_t *block)
{
	for (int i = 0; w->then_reads && i < w->count; i++) {
		w->values[2 * i] = (uint8_t)(block[w->address + i] >> 8);
		w->values[2 * i + 1] = (uint8_t)block[w->address + i];
	}
}
