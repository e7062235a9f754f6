/* Modbus TCP requests, read as far as the gate needs before libmodbus answers them. */
#ifndef TOMOGATE_DAEMON_GATE_REQUEST_H
#define TOMOGATE_DAEMON_GATE_REQUEST_H

#include <stdbool.h>
#include <stdint.h>

static inline uint16_t request_word(const uint8_t *bytes, int at)
{
	return (uint16_t)(bytes[at] << 8 | bytes[at + 1]);
}

/* Of the first request in these bytes: 0 if it is not yet whole, or -1 if it is not Modbus. */
int request_size(const uint8_t *bytes, int count);

struct writes {
	int address, count;
	uint8_t *values; /* in the request */
	bool then_reads;
};

/* A Modbus exception; or 0, with what the request writes. */
int request_screen(struct writes *out, uint8_t *request, int size, int registers,
		   bool (*is_writable)(const void *context, int address), const void *context);

/* libmodbus copies a request's values over the block before it reads that. Make them the block's
 * own, so that a register reads as it is and not as it was written. */
void request_disarm(const struct writes *w, const uint16_t *block);

#endif
