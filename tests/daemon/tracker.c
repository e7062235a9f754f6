/* The deadline logic, on a simulated clock. */
#include <stdio.h>
#include <stdlib.h>

#include "daemon/intake/history.h"
#include "daemon/intake/identity.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/rng.h"
#include "tests/suites.h"

enum { VIEWS = 20, MIN_VIEWS = 18, BUDGET_MS = 200, IDLE_MS = 100, MOST = 256 };

static struct world {
	struct arena arena;
	struct tracker *tracker;
	int64_t now_ns, wake_ns;
	int free_slots, owed;
	bool intake_stuck;
	double inspect_ms; /* negative is stuck */
	int jobs, done;
	struct {
		uint64_t ticket;
		int64_t ready_ns;
	} job[4 * MOST];
	int heard;
	struct {
		int id;
		int verdict;
		const char *reason;
		int64_t last_ns, at_ns;
	} verdict[4 * MOST];
} w;

static void *take_slot(void *context, struct object *o)
{
	(void)o;
	return w.free_slots ? (w.free_slots--, context) : NULL;
}

static void drop_slot(void *context, struct object *o)
{
	(void)context, (void)o;
	w.free_slots++;
}

static void owe(void *context, struct object *o)
{
	(void)context, (void)o;
	w.owed++;
}

static void close_object(void *context, struct object *o)
{
	(void)context;
	ck_assert(o->state == OBJECT_OPEN && !o->provisional);
}

static void pass(uint64_t ticket)
{
	struct result r;

	result_reset(&r);
	result_set(&r, VERDICT_PASS, "ok", "%s", "");
	tracker_decide(w.tracker, ticket, &r);
}

/* It passes whatever it is given in time. Only an object with too few views is never answered, so
 * whatever is said of that one is the tracker's own. */
static void inspect(void *context, struct object *o)
{
	int64_t start_ns = w.jobs > w.done ? w.job[w.jobs - 1].ready_ns : w.now_ns;

	(void)context;
	if (o->held >= MIN_VIEWS && w.inspect_ms >= 0) {
		w.job[w.jobs].ticket = o->ticket;
		w.job[w.jobs++].ready_ns = start_ns + clock_from_ms(w.inspect_ms);
	}
}

static void publish(void *context, const struct object *o, int64_t now_ns)
{
	(void)context;
	w.verdict[w.heard].id = (int)strtol(o->id, NULL, 10);
	w.verdict[w.heard].reason = o->result.reason;
	w.verdict[w.heard].verdict = o->result.verdict;
	w.verdict[w.heard].last_ns = o->last_ns;
	w.verdict[w.heard++].at_ns = now_ns;
}

static void begin(int slots, int objects, double inspect_ms)
{
	arena_free(&w.arena);
	w = (struct world){ .free_slots = slots, .inspect_ms = inspect_ms, .wake_ns = NEVER_NS };
	w.tracker = tracker_create(&(struct tracker_limits){ VIEWS, MIN_VIEWS, objects,
							     BUDGET_MS * NS_PER_MS,
							     IDLE_MS * NS_PER_MS, NEVER_NS / 2 },
				   &(struct tracker_hooks){ &w, take_slot, drop_slot, owe,
							    close_object, inspect, publish },
				   &w.arena);
}

static void tick(void)
{
	int64_t idle_ns = w.intake_stuck ? NEVER_NS : tracker_close_idle(w.tracker, w.now_ns);

	if (tracker_due_ns(w.tracker) <= w.now_ns)
		tracker_tick(w.tracker, w.now_ns);
	w.wake_ns = MIN(idle_ns, tracker_due_ns(w.tracker));
}

/* The tracker is ticked only when it has asked to be, or has been told something. */
static void pass_ms(double ms)
{
	for (int64_t end_ns = w.now_ns + clock_from_ms(ms);;) {
		int64_t job_ns = w.done < w.jobs ? w.job[w.done].ready_ns : NEVER_NS;

		w.now_ns = MIN(MIN(job_ns, w.wake_ns), end_ns);
		if (w.now_ns == job_ns)
			pass(w.job[w.done++].ticket);
		else if (w.now_ns != w.wake_ns)
			return;
		tick();
	}
}

/* Scans with the same `take` have the same pixels. */
static void send_views(int id, int take, int first, int end)
{
	struct frame f = { 0 };

	snprintf(f.object, sizeof(f.object), "%d", id);
	for (int view = first; view < end; view++) {
		struct object *o =
			identity_of_view(w.tracker, &f, view, 1 + take * VIEWS + view, w.now_ns);

		if (o)
			tracker_stored(w.tracker, o);
		tick();
	}
}

static const char *story(void)
{
	const char *text = "";

	pass_ms(10 * BUDGET_MS);
	for (int i = 0; i < w.heard; i++) {
		ck_assert_int_le(w.verdict[i].at_ns - w.verdict[i].last_ns, BUDGET_MS * NS_PER_MS);
		ck_assert_int_eq(w.verdict[i].verdict, strcmp(w.verdict[i].reason, "ok") != 0
							       ? VERDICT_UNKNOWN
							       : VERDICT_PASS);
		text = text_of("%s%s%d %s", text, i ? ", " : "", w.verdict[i].id,
			       w.verdict[i].reason);
	}
	ck_assert_int_eq(w.owed, w.heard);
	return text;
}

/* The second time the intake is stuck too, and never closes the object. */
START_TEST(a_stalled_detector_never_passes_a_part)
{
	begin(2, 8, 5);
	w.intake_stuck = _i;
	send_views(1, 0, 0, 12);
	ck_assert_str_eq(story(), "1 deadline");
	ck_assert_int_eq(w.verdict[0].verdict, VERDICT_UNKNOWN);
	ck_assert_int_eq(w.free_slots, 2);
}
END_TEST

START_TEST(a_held_up_daemon_reads_before_it_gives_up)
{
	begin(2, 8, 5);
	send_views(1, 0, 0, 12);
	tracker_tick(w.tracker, w.now_ns += 3 * BUDGET_MS * NS_PER_MS);
	send_views(1, 0, 12, VIEWS);
	ck_assert_str_eq(story(), "1 ok");
}
END_TEST

START_TEST(a_late_answer_changes_nothing)
{
	begin(2, 8, BUDGET_MS - 1);
	send_views(1, 0, 0, VIEWS);
	pass_ms(BUDGET_MS - 10);
	w.inspect_ms = 5;
	send_views(2, 0, 0, VIEWS);
	ck_assert_str_eq(story(), "1 deadline, 2 ok");
}
END_TEST

START_TEST(an_object_that_was_given_up_stays_so)
{
	begin(4, 8, -1);
	send_views(1, 0, 0, VIEWS);
	send_views(2, 0, 0, VIEWS - 1);
	pass(2);
	tracker_stop(w.tracker);
	pass(2);
	ck_assert_str_eq(story(), "1 deadline, 2 shutdown");
}
END_TEST

START_TEST(too_many_open_objects_cost_the_oldest)
{
	begin(4, 2, 5);
	for (int id = 1; id <= 3; id++)
		send_views(id, 0, 0, VIEWS - 1);
	ck_assert_str_eq(story(), "1 overload, 2 ok, 3 ok");
}
END_TEST

START_TEST(verdicts_keep_the_order_of_last_frames)
{
	begin(4, 8, 5);
	send_views(1, 0, 0, VIEWS - 1);
	send_views(2, 0, 0, 10);
	pass_ms(10);
	send_views(3, 0, 0, VIEWS);
	pass_ms(10);
	send_views(2, 0, 10, VIEWS);
	ck_assert_str_eq(story(), "1 ok, 3 ok, 2 ok");
}
END_TEST

START_TEST(a_stuck_back_end_and_full_slots_give_unknown)
{
	begin(2, 8, -1);
	for (int id = 1; id <= 3; id++)
		send_views(id, 0, 0, VIEWS);
	ck_assert_str_eq(story(), "1 deadline, 2 deadline, 3 overload");
}
END_TEST

START_TEST(duplicates_and_stragglers_make_no_verdict)
{
	begin(2, 8, 5);
	send_views(1, 0, 0, 10);
	send_views(1, 0, 0, VIEWS);
	send_views(1, 0, 12, VIEWS);
	send_views(2, 0, 0, 1);
	pass_ms(500);
	send_views(2, 0, 1, VIEWS);
	send_views(1, 0, 0, 9);
	send_views(3, 0, 0, VIEWS);
	ck_assert_str_eq(story(), "1 ok, 2 deadline, 3 ok");
}
END_TEST

START_TEST(a_new_scan_under_an_old_id_gets_its_own)
{
	begin(4, 8, 5);
	send_views(1, 0, 0, VIEWS);
	send_views(1, 0, 0, VIEWS);
	send_views(1, 1, 0, 5);
	send_views(1, 2, 0, VIEWS);
	pass_ms(500);
	send_views(1, 2, VIEWS - 1, VIEWS);
	send_views(1, 3, 0, VIEWS);
	ck_assert_str_eq(story(), "1 ok, 1 ok, 1 deadline, 1 ok, 1 ok");
}
END_TEST

START_TEST(a_stop_and_a_crash_account_for_everything)
{
	begin(4, 8, 5);
	history_recall(tracker_history(w.tracker), "1", 0, 1);
	send_views(1, 0, 1, VIEWS);
	send_views(2, 0, 0, VIEWS);
	send_views(3, 0, 0, 5);
	tracker_stop(w.tracker);
	ck_assert_str_eq(story(), "2 ok, 3 shutdown");
}
END_TEST

struct arrival {
	double ms;
	int id, view;
};

static int by_time(const void *a, const void *b)
{
	return (((const struct arrival *)a)->ms > ((const struct arrival *)b)->ms) -
	       (((const struct arrival *)a)->ms < ((const struct arrival *)b)->ms);
}

static int schedule(struct arrival *out, int objects, struct rng *rng)
{
	double loss = rng_uniform(rng, 0, 0.1), jitter_ms = rng_uniform(rng, 0, 40),
	       gap_ms = rng_uniform(rng, 1, 60);
	int count = 0;

	for (int i = 0; i < objects * VIEWS; i++) {
		struct arrival a = { gap_ms * i / VIEWS + rng_uniform(rng, 0, jitter_ms), i / VIEWS,
				     i % VIEWS };

		a.ms += rng_chance(rng, 0.01) ? rng_uniform(rng, 0, 600) : 0;
		if (!rng_chance(rng, loss))
			out[count++] = a;
		a.ms += rng_uniform(rng, 0, 400);
		if (rng_chance(rng, 0.03))
			out[count++] = a;
	}
	qsort(out, count, sizeof(*out), by_time);
	return count;
}

START_TEST(any_schedule_gives_one_verdict_each_in_order_and_in_time)
{
	enum { OBJECTS = 60 };
	static struct arrival arrivals[2 * OBJECTS * VIEWS];

	for (int seed = 0; seed < 300; seed++) {
		struct rng rng = rng_stream(seed, 0);
		int slots = rng_int(&rng, 2, 12), count = schedule(arrivals, OBJECTS, &rng),
		    times[OBJECTS] = { 0 }, came[OBJECTS] = { 0 };

		begin(slots, rng_int(&rng, 3, 64),
		      rng_chance(&rng, 0.1) ? -1 : rng_uniform(&rng, 0, 80));
		for (const struct arrival *a = arrivals; a < arrivals + count; a++) {
			pass_ms(fmax(a->ms - (double)w.now_ns / NS_PER_MS, 1e-3));
			send_views(a->id, 0, a->view, a->view + 1);
			came[a->id] |= 1 << a->view;
		}
		pass_ms(10 * BUDGET_MS);
		for (int i = 0; i < w.heard; i++) {
			int id = w.verdict[i].id;

			ck_assert_msg(!times[id]++, "seed %d: two verdicts for %d", seed, id);
			ck_assert_msg(w.verdict[i].at_ns - w.verdict[i].last_ns <=
					      BUDGET_MS * NS_PER_MS,
				      "seed %d: %d is late", seed, id);
			ck_assert_msg(!i || w.verdict[i - 1].last_ns <= w.verdict[i].last_ns,
				      "seed %d: %d is out of order", seed, id);
			ck_assert_msg(w.verdict[i].verdict == VERDICT_UNKNOWN ||
					      (!strcmp(w.verdict[i].reason, "ok") &&
					       __builtin_popcount(came[id]) >= MIN_VIEWS),
				      "seed %d: false pass", seed);
		}
		ck_assert_msg(w.heard == OBJECTS && w.free_slots == slots,
			      "seed %d: %d verdicts, %d slots free", seed, w.heard, w.free_slots);
	}
}
END_TEST

void suite_tracker(TCase *tc)
{
	tcase_add_loop_test(tc, a_stalled_detector_never_passes_a_part, 0, 2);
	tcase_add_test(tc, a_late_answer_changes_nothing);
	tcase_add_test(tc, a_held_up_daemon_reads_before_it_gives_up);
	tcase_add_test(tc, an_object_that_was_given_up_stays_so);
	tcase_add_test(tc, too_many_open_objects_cost_the_oldest);
	tcase_add_test(tc, verdicts_keep_the_order_of_last_frames);
	tcase_add_test(tc, a_stuck_back_end_and_full_slots_give_unknown);
	tcase_add_test(tc, duplicates_and_stragglers_make_no_verdict);
	tcase_add_test(tc, a_new_scan_under_an_old_id_gets_its_own);
	tcase_add_test(tc, a_stop_and_a_crash_account_for_everything);
	tcase_add_test(tc, any_schedule_gives_one_verdict_each_in_order_and_in_time);
}
