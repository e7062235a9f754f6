/* The Modbus register block and its queue of results. docs/plc.md documents it for PLCs. */
#ifndef TOMOGATE_DAEMON_GATE_REGISTERS_H
#define TOMOGATE_DAEMON_GATE_REGISTERS_H

#include <stdbool.h>
#include <stdint.h>

#include "daemon/wire/verdict.h"

enum { REGISTERS_VERSION = 1, ACK_FLUSH = 0xffff, TEXT_REGISTERS = 32 };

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
	REGISTER_GRADE,
	REGISTER_OUTLET,
	REGISTER_TEST,
	REGISTER_EJECTED,
	REGISTER_TEST_NEXT,
	REGISTER_LOT,
	REGISTER_RECIPE = REGISTER_LOT + TEXT_REGISTERS,
	REGISTER_SELECT = REGISTER_RECIPE + TEXT_REGISTERS,
	/* For a PLC that writes in every cycle. The commands act when they change to other than 0.
	 */
	REGISTER_SELECT_ONCE,
	REGISTER_TEST_ONCE,
	REGISTER_FLUSH_ONCE,
	REGISTER_CYCLIC_ACK,
	REGISTER_CYCLIC_EJECTED,
	REGISTER_CLEAR_ONCE,
	REGISTER_RECIPE_STATUS,
	REGISTER_ALARMS,
	REGISTERS = REGISTER_ALARMS + 2,
	COMMANDS = REGISTER_RECIPE_STATUS - REGISTER_SELECT_ONCE
};

/* The values are a PLC's codes. */
enum recipe_status { RECIPE_ACCEPTED = 1, RECIPE_MISSING, RECIPE_LOST, RECIPE_UNSTORED };

/* As a PLC wrote it, in whatever encoding. */
struct plc_text {
	char bytes[2 * TEXT_REGISTERS + 1];
};

/* A verdict as a PLC needs it. */
struct gate_result {
	int64_t seq, object;
	uint16_t action, verdict, reason, count;
	double position_mm;
	uint16_t grade, outlet, test;
};

struct gate_result registers_result(const struct verdict_stamp *stamp, const struct result *result);
/* Never 0, which a PLC writes when it starts, nor ACK_FLUSH. */
uint16_t registers_token(int64_t seq);

/* Two bytes to a register, the first in the high one. Text ends at a zero, and before any trailing
 * blanks. */
void registers_put_text(uint16_t *at, const char *text);
struct plc_text registers_get_text(const uint16_t *at);
/* The high word first. */
void registers_put_pair(uint16_t *at, uint32_t value);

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
