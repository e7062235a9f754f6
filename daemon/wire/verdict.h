/* Verdicts as JSON. docs/protocol.md describes the fields. */
#ifndef TOMOGATE_DAEMON_WIRE_VERDICT_H
#define TOMOGATE_DAEMON_WIRE_VERDICT_H

#include <jansson.h>

#include "pipeline/result.h"

enum { VERDICT_SCHEMA = 1, TIME_BYTES = 32 };

/* What an object showed of the lane, if it was a test piece. The values are a PLC's codes. */
enum test_outcome { TEST_NONE, TEST_PASSED, TEST_FAILED };

extern const char *const test_outcome_names[];

#define APART_EMPTY "empty"
#define APART_START_UP "start-up"

struct verdict_stamp {
	const char *line, *object;
	int64_t seq, unix_ms;
	bool pass_unknown;
	double position_mm;		   /* or NAN */
	const char *recipe, *lot, *config; /* left out if NULL or empty */
	int test;
	const char *apart; /* why it is no product: APART_EMPTY or APART_START_UP; or NULL */
	bool barred;	   /* it may not pass, even where `unknown` does */
};

/* The action. A test piece is known to be defective, so it never passes. */
bool verdict_passes(int verdict, const struct verdict_stamp *stamp);

/* All but `latency_ms`, which is known last. */
json_t *verdict_to_json(const struct verdict_stamp *stamp, const struct result *result);

/* Text of any origin, with what is not UTF-8 replaced. */
json_t *verdict_text(const char *text);
/* To three decimals; null if it is not finite. */
json_t *verdict_number(double value);
/* One line, which the caller frees; or NULL. */
char *verdict_dump(const json_t *json);

int64_t verdict_now_ms(void);
void verdict_format_time(char text[TIME_BYTES], int64_t unix_ms);

#endif
