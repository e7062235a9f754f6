#include "daemon/gate/registers.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"

/* Codes never change. The kinds of finding have the others. */
static const struct {
	const char *name;
	uint16_t code;
} reasons[] = {
	{ "ok", 1 },	     { "empty", 9 },	       { "incomplete", 10 }, { "deadline", 11 },
	{ "overload", 12 },  { "no-calibration", 13 }, { "bad-signal", 14 }, { "shutdown", 15 },
	{ "error", 16 },     { "inconsistent", 17 },   { "coverage", 18 },   { "quality", 19 },
	{ "no-recipe", 20 }, { "mismatch", 44 }
};

/* The result codes of OPC UA for Machinery. */
static const uint16_t verdict_codes[VERDICTS] = {
	[VERDICT_PASS] = 1, [VERDICT_REJECT] = 2, [VERDICT_UNKNOWN] = 3
};

static int64_t trailing_number(const char *id)
{
	const char *digits = id + strlen(id);

	while (digits > id && isdigit((unsigned char)digits[-1]))
		digits--;
	return (int64_t)strtoull(digits - (digits == id + 1 && *id == '-'), NULL, 10);
}

struct gate_result registers_result(const struct verdict_stamp *stamp, const struct result *result)
{
	struct gate_result out = { .seq = stamp->seq,
				   .object = trailing_number(stamp->object),
				   .action = verdict_passes(result->verdict, stamp),
				   .verdict = verdict_codes[result->verdict],
				   .position_mm = stamp->position_mm,
				   .grade = stamp->test ? 0 : (uint16_t)result->grade,
				   .outlet = stamp->test ? 0 : (uint16_t)result->outlet,
				   .test = (uint16_t)stamp->test };
	const struct reading_mm *failed = result_failed_reading(result);
	int count = result_headline(result);

	for (int i = 0; i < COUNT_OF(reasons); i++)
		if (!strcmp(reasons[i].name, result->reason))
			out.reason = reasons[i].code;
	for (const struct tally *t = result->tally; t < result->tally + result->kinds; t++)
		if (!strcmp(t->kind->name, result->reason))
			out.reason = (uint16_t)t->kind->code;
	if (failed && failed->code)
		out.reason = (uint16_t)failed->code;
	out.count = (uint16_t)MIN(count, UINT16_MAX);
	return out;
}

void registers_push(struct registers *r, struct gate_result result)
{
	if (r->queued == r->capacity)
		r->overrun = true, r->dropped++;
	else
		r->queue[(r->head + r->queued++) % r->capacity] = result;
}

uint16_t registers_token(int64_t seq)
{
	return (uint16_t)((seq - 1) % (ACK_FLUSH - 1) + 1);
}

void registers_put_text(uint16_t *at, const char *text)
{
	memset(at, 0, TEXT_REGISTERS * sizeof(*at));
	for (int i = 0; i < 2 * TEXT_REGISTERS && text[i]; i++)
		at[i / 2] |= (uint16_t)((uint8_t)text[i] << (i % 2 ? 0 : 8));
}

struct plc_text registers_get_text(const uint16_t *at)
{
	struct plc_text text = { "" };

	for (int i = 0; i < 2 * TEXT_REGISTERS; i++)
		text.bytes[i] = (char)(at[i / 2] >> (i % 2 ? 0 : 8));
	for (size_t length = strlen(text.bytes); length && text.bytes[length - 1] == ' ';)
		text.bytes[--length] = 0;
	return text;
}

void registers_acknowledge(struct registers *r, uint16_t token)
{
	r->ack = token;
	if (token == ACK_FLUSH) {
		r->queued = 0;
	} else if (r->queued && token == registers_token(r->queue[r->head].seq)) {
		r->head = (r->head + 1) % r->capacity;
		r->queued--;
	}
	r->overrun &= r->queued > 0;
}

void registers_put_pair(uint16_t *at, uint32_t value)
{
	at[0] = (uint16_t)(value >> 16);
	at[1] = (uint16_t)value;
}

void registers_fill(const struct registers *r, uint16_t *block, int state, uint16_t heartbeat)
{
	const struct gate_result *head = &r->queue[r->head];

	memset(block, 0, REGISTERS * sizeof(*block));
	block[REGISTER_VERSION] = REGISTERS_VERSION;
	block[REGISTER_HEARTBEAT] = heartbeat;
	block[REGISTER_STATE] = (uint16_t)state;
	block[REGISTER_OVERRUN] = r->overrun;
	block[REGISTER_QUEUED] = (uint16_t)r->queued;
	block[REGISTER_ACK] = r->ack;
	if (!r->queued)
		return;
	block[REGISTER_VALID] = 1;
	block[REGISTER_TOKEN] = registers_token(head->seq);
	block[REGISTER_GRADE] = head->grade;
	block[REGISTER_OUTLET] = head->outlet;
	block[REGISTER_TEST] = head->test;
	block[REGISTER_ACTION] = head->action;
	block[REGISTER_VERDICT] = head->verdict;
	block[REGISTER_REASON] = head->reason;
	block[REGISTER_COUNT] = head->count;
	block[REGISTER_HAS_POSITION] = isfinite(head->position_mm) != 0;
	registers_put_pair(block + REGISTER_SEQ, (uint32_t)head->seq);
	registers_put_pair(block + REGISTER_OBJECT, (uint32_t)head->object);
	registers_put_pair(block + REGISTER_POSITION,
			   isfinite(head->position_mm) ? (uint32_t)llround(head->position_mm * 10)
						       : 0);
}
