#include "daemon/production/alarms.h"

#include "daemon/status/health.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

static void check_recipe(struct stats *s, const struct production_report *r)
{
	if (r->recipe_status == RECIPE_LOST)
		health_alarm(
			s, ALARM_RECIPE,
			"The PLC's choice of recipe was lost, and nothing passes by it. Have the "
			"PLC select the lot and the recipe again.");
	else
		ALARM_IF(r->recipe_status == RECIPE_MISSING, s, ALARM_RECIPE,
			 "The lane has no recipe '%.128s', which the PLC chose, and nothing passes "
			 "by "
			 "it. Select another, or add it and reload.",
			 r->chosen.recipe);
}

static void check_rejects(struct stats *s, struct reject_counts n, const struct config *c)
{
	if (c->alarms.reject_run && n.run >= c->alarms.reject_run)
		health_alarm(s, ALARM_REJECT_RATE,
			     "The last %lld objects were all rejected. Look at the product, and at "
			     "the causes.",
			     (long long)n.run);
	else
		ALARM_IF(100.0 * n.in_window > c->alarms.reject_percent * n.window, s,
			 ALARM_REJECT_RATE,
			 "%d of the last %d objects were rejected, which is over %g%%. Look at the "
			 "product, and at the causes.",
			 n.in_window, (int)MIN(n.objects, n.window), c->alarms.reject_percent);
}

void alarms_of_production(struct stats *s, const struct production_report *r,
			  const struct config *c, int64_t now_ns)
{
	bool in_use = c->test_piece.object || c->test_piece.lot || c->sockets.modbus_select;

	check_recipe(s, r);
	check_rejects(s, r->rejects, c);
	s->test_due_s = 60 * c->test_piece.every_min - (double)(now_ns - r->checked_ns) / NS_PER_S;
	if (r->check_failed && in_use)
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
