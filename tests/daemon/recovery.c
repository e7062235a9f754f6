/* What a lane still knows after a restart, whatever happened to the disk or the clock before it. */
#include <signal.h>
#include <unistd.h>

#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/mishaps.h"
#include "tests/support/plc.h"

static int port;

static struct plant *create_lane(int confirm_ms)
{
	port = tcp_free_port();
	return plant_create(small_rig, text_of("sockets: {modbus: '127.0.0.1:%d', modbus_select: "
					       "true, modbus_confirm_ms: %d}\n"
					       "verdict: {idle_ms: 15000, on_unknown: "
					       "pass}\ntest_piece: {object: 't?', every_min: 60}\n"
					       "recipes: {lenient: {classify: {rules: {void: "
					       "{max_count: 99}}}}, strict: {}}",
					       port, confirm_ms));
}

static void choose(const char *lot, const char *recipe)
{
	modbus_t *plc = plc_connect(port);

	plc_select(plc, lot, recipe);
	plc_close(plc);
}

static int read_register(int address)
{
	modbus_t *plc = plc_connect(port);
	int value = plc_read(plc)[address];

	plc_close(plc);
	return value;
}

/* Those of the last run's objects may come first. */
static json_t *judge(struct plant *p, const char *id, const float *scan)
{
	plant_send(p, id, scan);
	while (strcmp(json_text(plant_verdict(p, PATIENCE_MS), "object"), id) != 0)
		ck_assert_ptr_nonnull(p->heard);
	return p->heard;
}

static void assert_recipe(struct plant *p, bool kept)
{
	json_t *v = judge(p, "after", p->holed);

	ck_assert_str_eq(json_text(v, "action"), "reject");
	ck_assert_str_eq(json_text(v, "reason"), kept ? "void" : "no-recipe");
	ck_assert_str_eq(json_text(v, "lot"), kept ? "B" : "");
	ck_assert_int_eq(read_register(REGISTER_RECIPE_STATUS),
			 kept ? RECIPE_ACCEPTED : RECIPE_LOST);
	plant_await(p, "\"name\":\"recipe\"", !kept);
	if (kept)
		return;
	plant_restart(p, SIGTERM);
	plant_await(p, "choice of recipe was lost", true);
	p->sender.recipe = "lenient";
	ck_assert_str_eq(json_text(judge(p, "named", p->holed), "reason"), "ok");
	p->sender.recipe = NULL;
	choose("", "");
	ck_assert_str_eq(json_text(judge(p, "chosen", p->good), "reason"), "ok");
	plant_await(p, "\"name\":\"recipe\"", false);
}

static const struct {
	enum disk disk;
	int signal;
} endings[] = { { DISK_FULL, SIGTERM },
		{ DISK_FULL, SIGKILL },
		{ DISK_DEAD, SIGTERM },
		{ DISK_DEAD, SIGKILL } };

START_TEST(a_bad_disk_never_brings_back_an_earlier_recipe_or_verdict)
{
	struct plant *p = create_lane(600000);
	bool kept = endings[_i].disk == DISK_FULL;

	plant_start(p);
	choose("A", "lenient");
	judge(p, "t1", p->holed);
	choose("A", "strict");
	judge(p, "t2", p->holed);
	choose("A", "lenient");
	plant_send_views(p, "twice", p->good, 0, 30);
	plant_send_views(p, "never", p->good, 0, 30);
	plant_await_frames(p, 180);
	disk_await(p);
	disk_set(p, endings[_i].disk);
	choose("B", "strict");
	ck_assert_int_eq(read_register(REGISTER_RECIPE_STATUS),
			 kept ? RECIPE_ACCEPTED : RECIPE_UNSTORED);
	plant_send_views(p, "twice", p->good, 30, 60);
	plant_send_views(p, "never", p->good, 30, 31);
	plant_expect(p, "twice", "ok");
	plant_restart(p, endings[_i].signal);
	assert_recipe(p, kept);
	plant_stop(p, SIGTERM);

	struct outcome o = shell("tomogate export " LANE_FILES);

	/* A jump of `seq` does not count towards journal.keep. */
	assert_has(o.out, ",t1,");
	assert_lacks(o.out, ",twice,");
	ck_assert_int_eq(strstr(o.out, ",never,unknown,") != NULL,
			 kept && endings[_i].signal == SIGKILL);
	ck_assert(o.status == 1 && strstr(o.err, "incomplete"));
	ck_assert_int_eq(json_number(gap_of(report_of("--lot B"), "disk"), "from_seq"), 3);
	report_of(NULL);
	plant_close(p);
}
END_TEST

/* The disk is still full for the run in between. */
START_TEST(a_failed_check_outlives_a_full_disk)
{
	struct plant *p = create_lane(600000);

	plant_start(p);
	choose("B", "strict");
	judge(p, "t1", p->holed);
	judge(p, "1", p->good);
	disk_await(p);
	disk_set(p, DISK_FULL);
	ck_assert_str_eq(json_text(judge(p, "t2", p->good), "test_piece"), "failed");
	plant_send_views(p, "cut", p->good, 0, 2);
	plant_await_frames(p, 182);
	plant_stop(p, SIGTERM);
	for (int run = 0; run < 2; run++) {
		p->launcher = run ? "exec" : "exec prlimit --fsize=4000";
		plant_start(p);
		plant_await(p, "was not rejected for its defect", true);
		/* That object has had its verdict. */
		plant_send_views(p, "cut", p->good, 2, run ? 2 : 60);
		plant_send(p, text_of("%d", run), p->holed);
		plant_expect(p, text_of("%d", run), "void");
		plant_stop(p, SIGTERM);
	}

	json_t *report = report_of("--lot B");

	ck_assert_str_eq(json_text(report, "stretches.0.standing"), "held");
	ck_assert_str_eq(json_text(report, "stretches.0.after.object"), "t2");
	report_of(NULL);
	plant_close(p);
}
END_TEST

#define GARBLE "yes | dd conv=notrunc iflag=fullblock count=1 "

static const struct {
	const char *damage;
	bool kept;
} damages[] = {
	{ GARBLE "bs=4096 of=journal.db", true },
	{ "rm journal.db journal.db-*", true },
	{ "rm journal.db.state", true },
	{ "rm journal.db.state; " GARBLE "bs=4096 of=journal.db", false },
	{ "rm journal.db.state journal.db journal.db-*", false },
	{ "sed -i s/737472696374/6c656e69656e74/ journal.db.state", false },
	{ ": >journal.db.state", false },
};

START_TEST(the_choice_is_kept_or_known_to_be_lost)
{
	struct plant *p = create_lane(600000);

	plant_start(p);
	choose("B", "strict");
	judge(p, "before", p->good);
	ck_assert_int_eq(plant_stop(p, SIGTERM), 0);
	ck_assert_int_eq(shell("%s", damages[_i].damage).status, 0);
	plant_start(p);
	assert_recipe(p, damages[_i].kept);
	plant_stop(p, SIGTERM);
	ck_assert_int_eq(gap_of(report_of(""), "journal") != NULL,
			 strstr(damages[_i].damage, "journal.db-") ||
				 strstr(damages[_i].damage, "of=journal"));
	report_of(NULL);
	plant_close(p);
}
END_TEST

START_TEST(a_state_that_another_run_has_overtaken_is_not_used)
{
	struct plant *p = create_lane(600000);

	plant_start(p);
	choose("A", "lenient");
	plant_stop(p, SIGTERM);
	shell("mv journal.db.state older");
	plant_start(p);
	choose("B", "strict");
	plant_stop(p, SIGTERM);
	shell("mv older journal.db.state");
	plant_start(p);
	assert_recipe(p, true);
	plant_stop(p, SIGTERM);
	shell("sed -i '1s/ 1 / 9 /' journal.db.state");
	assert_has(shell("tomogated " LANE_FILES).err, "journal.db.state: it has version 9");
	plant_close(p);
}
END_TEST

START_TEST(a_kill_forgets_no_ejection)
{
	struct plant *p = create_lane(2500);

	plant_start(p);
	for (int n = 1; n <= 3; n++)
		judge(p, text_of("%d", -n), p->holed);

	modbus_t *plc = plc_connect(port);

	plc_write(plc, REGISTER_EJECTED, 1);
	plc_close(plc);
	disk_await(p);
	plant_restart(p, SIGKILL);
	plc = plc_connect(port);
	plc_write(plc, REGISTER_CYCLIC_EJECTED, 3);
	plc_close(plc);
	for (int run = 0; run < 3; run++) {
		plant_await(p, "object -2 (seq 2) was ejected; 1 so far", true);
		disk_await(p);
		plant_restart(p, run ? SIGKILL : SIGTERM);
	}
	plc = plc_connect(port);
	plc_write(plc, REGISTER_CLEAR_ONCE, 1);
	plc_close(plc);
	plant_await(p, "\"name\":\"gate\"", false);
	plant_restart(p, SIGTERM);
	assert_lacks(file_get("log"), "alarm gate");
	assert_has(shell("tomogate report " LANE_FILES).out, "ejections missed<td>1<");
	plant_close(p);
}
END_TEST

static double minutes_to_test(struct plant *p)
{
	clock_sleep_ms(60);
	return json_number(plant_status(p), "test_piece_due_s") / 60;
}

START_TEST(the_test_piece_falls_due_by_the_time_that_has_passed)
{
	struct plant *p = create_lane(600000);

	clock_detach(p);
	plant_start(p);
	judge(p, "1", p->good);
	clock_set_ahead(400 * DAY_S);
	ck_assert_double_eq_tol(minutes_to_test(p), 60, 2);
	judge(p, "t1", p->holed);
	judge(p, "2", p->good);
	if (_i)
		plant_stop(p, SIGKILL);
	clock_set_ahead(0);
	if (_i)
		plant_start(p);
	ck_assert_double_eq_tol(minutes_to_test(p), 60, 2);
	judge(p, "3", p->good);
	plant_stop(p, SIGTERM);

	/* The object that lies in the future is in this period's gap. */
	json_t *report = report_of("--from 1h --to 0s");

	ck_assert_int_eq(sum_over(json_object_get(report, "counts"), "count"), 2);
	assert_has(json_text(report, "gaps.0.detail"), "ahead by 34560000 s after seq 1");
	assert_has(json_text(report, "gaps.1.detail"),
		   _i ? "killed" : "The 2 verdicts after seq 1");
	report_of(NULL);
	for (int step = 1; step <= 2; step++) {
		clock_set_ahead(step * 40 * 60);
		plant_start(p);
		ck_assert_double_eq_tol(minutes_to_test(p), 60 - 40 * step, 2);
		plant_await(p, "overdue", step == 2);
		plant_stop(p, SIGKILL);
	}
	plant_close(p);
}
END_TEST

/* Root writes whatever a file's mode says, unless it gives that right up. */
START_TEST(a_lane_that_started_on_a_read_only_disk_catches_up)
{
	struct plant *p = create_lane(600000);

	plant_start(p);
	judge(p, "1", p->good);
	plant_stop(p, SIGTERM);
	shell("chmod a-w journal.db*");
	if (!geteuid())
		p->launcher = "exec setpriv --bounding-set=-dac_override";
	plant_start(p);
	choose("B", "strict");

	long long seq = (long long)json_number(judge(p, "2", p->good), "seq");

	plant_await(p, "\"name\":\"journal\"", true);
	shell("chmod u+w journal.db*");
	disk_await(p);
	plant_stop(p, SIGTERM);
	assert_has(shell("tomogate export " LANE_FILES " --lot B").out, ",2,pass,");
	assert_has(file_get("journal.db.seq"), text_of("0%lld\n", seq));
	plant_close(p);
}
END_TEST

START_TEST(damage_to_a_journal_in_use_is_noticed)
{
	struct plant *p = create_lane(600000);

	plant_start(p);
	choose("B", "strict");
	judge(p, "t1", p->good);
	disk_await(p);
	shell("for f in journal.db-wal journal.db; do " GARBLE "bs=$(stat -c %%s $f) of=$f; done");
	judge(p, "1", p->good);
	plant_await(p, "\"name\":\"journal-set-aside\"", true);
	judge(p, "2", p->good);
	disk_await(p);
	plant_stop(p, SIGTERM);

	json_t *report = report_of("--lot B");

	ck_assert_ptr_nonnull(gap_of(report, "journal"));
	ck_assert_str_eq(json_text(report, "stretches.0.standing"), "held");
	report_of(NULL);
	shell("rm journal.db.state");
	plant_start(p);
	assert_recipe(p, true);
	plant_close(p);
}
END_TEST

/* The journal's own last choice is the lenient one. */
START_TEST(a_removed_state_never_brings_back_an_earlier_recipe)
{
	struct plant *p = create_lane(600000);

	plant_start(p);
	choose("A", "lenient");
	disk_await(p);
	disk_set(p, endings[_i].disk);
	choose("B", "strict");
	judge(p, "before", p->good);
	plant_restart(p, endings[_i].signal);
	disk_await(p);
	plant_stop(p, SIGTERM);
	shell("rm journal.db.state");
	plant_start(p);
	assert_recipe(p, endings[_i].disk == DISK_FULL);
	plant_close(p);
}
END_TEST

START_TEST(the_default_recipe_is_a_choice_too)
{
	struct plant *p = create_lane(600000);

	file_put("journal.db.state", "");
	plant_start(p);
	ck_assert_int_eq(read_register(REGISTER_RECIPE_STATUS), RECIPE_LOST);
	choose("", "");
	plant_stop(p, SIGTERM);
	assert_has(shell("tomogate report " LANE_FILES " --format json").out, "\"selection\"");
	plant_close(p);
}
END_TEST

START_TEST(a_kill_passes_no_object_that_had_no_recipe)
{
	struct plant *p = create_lane(600000);

	plant_start(p);
	choose("A", "misspelt");
	plant_send_views(p, "cut", p->good, 0, 2);
	plant_await_frames(p, 2);
	disk_await(p);
	plant_restart(p, SIGKILL);
	plant_stop(p, SIGTERM);
	assert_has(shell("tomogate export " LANE_FILES).out, ",cut,unknown,reject,");
	plant_close(p);
}
END_TEST

void suite_recovery(TCase *tc)
{
	add_table_test(tc, a_bad_disk_never_brings_back_an_earlier_recipe_or_verdict, endings);
	tcase_add_test(tc, a_failed_check_outlives_a_full_disk);
	add_table_test(tc, the_choice_is_kept_or_known_to_be_lost, damages);
	tcase_add_test(tc, a_state_that_another_run_has_overtaken_is_not_used);
	tcase_add_test(tc, a_kill_forgets_no_ejection);
	tcase_add_loop_test(tc, the_test_piece_falls_due_by_the_time_that_has_passed, 0, 2);
	tcase_add_test(tc, a_lane_that_started_on_a_read_only_disk_catches_up);
	tcase_add_test(tc, damage_to_a_journal_in_use_is_noticed);
	add_table_test(tc, a_removed_state_never_brings_back_an_earlier_recipe, endings);
	tcase_add_test(tc, the_default_recipe_is_a_choice_too);
	tcase_add_test(tc, a_kill_passes_no_object_that_had_no_recipe);
}
