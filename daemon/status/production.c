#include "daemon/status/production.h"

#include <fnmatch.h>
#include <string.h>

#include "daemon/status/health.h"
#include "daemon/wire/verdict.h"
#include "pipeline/classify/classifier.h"

/* An empty carrier is rejected too, and proves nothing. */
int production_test_outcome(const struct config *c, const char *id, const char *lot, bool announced,
			    const struct result *result)
{
	const char *wanted = c->test_piece.reason;

	if (!announced && !(c->test_piece.object && !fnmatch(c->test_piece.object, id, 0)) &&
	    !(c->test_piece.lot && !strcmp(c->test_piece.lot, lot)))
		return TEST_NONE;
	return result->verdict == VERDICT_REJECT &&
			       result_count(result, wanted ? classifier_kind_at(
								     classifier_kind_index(wanted))
								     ->name
							   : NULL)
		       ? TEST_PASSED
		       : TEST_FAILED;
}

void production_add(struct production *p, bool passes, int test, int64_t unix_ms)
{
	if (test) {
		p->checked_ms = unix_ms;
		p->check_failed = test == TEST_FAILED;
		return;
	}
	p->rejected[p->objects++ % MAX_REJECT_WINDOW] = !passes;
	p->run = passes ? 0 : p->run + 1;
}

/* Until the window is full, what has not come yet counts as passed. */
static void check_rejects(const struct production *p, struct stats *s, const struct config *c)
{
	int window = c->alarms.reject_window, rejects = 0;

	for (int64_t n = p->objects;
	     c->alarms.reject_percent >= 0 && n > 0 && n > p->objects - window; n--)
		rejects += p->rejected[(n - 1) % MAX_REJECT_WINDOW];
	if (c->alarms.reject_run && p->run >= c->alarms.reject_run)
		health_alarm(s, ALARM_REJECT_RATE,
			     "The last %lld objects were all rejected. Look at the product, and at "
			     "the causes.",
			     (long long)p->run);
	else
		ALARM_IF(100.0 * rejects > c->alarms.reject_percent * window, s, ALARM_REJECT_RATE,
			 "%d of the last %d objects were rejected, which is over %g%%. Look at the "
			 "product, and at the causes.",
			 rejects, p->objects < window ? (int)p->objects : window,
			 c->alarms.reject_percent);
}

void production_check(const struct production *p, struct stats *s, const struct config *c,
		      int64_t unix_ms)
{
	bool in_use = c->test_piece.object || c->test_piece.lot || c->sockets.modbus_select;
	double since_min = (double)(unix_ms - p->checked_ms) / 60e3;

	check_rejects(p, s, c);
	s->test_due_s = 60 * (c->test_piece.every_min - since_min);
	if (p->check_failed && in_use)
		health_alarm(
			s, ALARM_TEST_PIECE,
			"The last test piece was not rejected for its defect. Hold what has passed "
			"since the last good check, find the cause, and send the piece again.");
	else
		ALARM_IF(s->test_due_s < 0, s, ALARM_TEST_PIECE,
			 "A test piece is overdue: one is needed every %g minutes. Send one "
			 "through.",
			 c->test_piece.every_min);
}
