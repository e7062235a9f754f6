/* The Modbus register block and its queue of results. docs/operators.md documents it for PLCs. */
#ifndef TOMOGATE_DAEMON_GATE_REGISTERS_H
#define TOMOGATE_DAEMON_GATE_REGISTERS_H

#include <stdbool.h>
#include <stdint.h>

#include "pipeline/result.h"

enum { REGISTERS_VERSION = 1, ACK_FLUSH = 0xffff };

enum {
	REGISTER_VERSION,
	REGISTER_HEARTBEAT,
	REGISTER_STATE,
	REGISTER_VALID,
	REGISTER_OVERRUN,
	REGISTER_QUEUED,
	REGISTER_TOKEN,
	REGISTER_ACTION,
	REGISTER_VERDICT,
	REGISTER_REASON,
	REGISTER_COUNT,
	REGISTER_HAS_POSITION,
	REGISTER_SEQ,
	REGISTER_OBJECT = REGISTER_SEQ + 2,
	REGISTER_POSITION = REGISTER_OBJECT + 2,
	REGISTER_ACK = REGISTER_POSITION + 2,
	REGISTERS
};

/* A verdict as a PLC needs it. */
struct gate_result {
	int64_t seq;
	uint32_t object;
	uint16_t action, verdict, reason, count;
	double position_mm;
};

struct gate_result registers_result(int64_t seq, const char *id, const struct result *result,
				    bool passes, double position_mm);

struct registers {
	struct gate_result *queue;
	int capacity, head, queued;
	bool overrun;
	int64_t dropped;
	uint16_t ack;
};

/* A full queue keeps what it has, and raises the overrun flag until it has been emptied. */
void registers_push(struct registers *r, struct gate_result result);
void registers_acknowledge(struct registers *r, uint16_t token);
void registers_fill(const struct registers *r, uint16_t *block, int state, uint16_t heartbeat);

#endif
