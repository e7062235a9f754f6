/* A shift in which kills, a bad disk, jumps of the clock, dropouts, reloads and a cyclic PLC come
 * at seeded moments, on a turntable and on a belt. SHIFT_SEED and SHIFT_OBJECTS give another. */
#include <signal.h>
#include <stdlib.h>

#include "daemon/wire/verdict.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/rng.h"
#include "tests/suites.h"
#include "tests/support/mishaps.h"
#include "tests/support/plc.h"
#include "tools/profiles.h"
#include "tools/sim/conveyor.h"

enum { MOST_OBJECTS = 5000, KINDS = 8, AWAY_S = 600 };

#define ANY "{max_count: 99}"
#define LENIENT                                                                                    \
	"lenient: {classify: {rules: {void: " ANY ", browning: " ANY ", cavity: " ANY              \
	", watercore: " ANY ", foreign: " ANY "}}}"

/* What really became of an object, and what the lane said. */
struct fate_of_object {
	int frames; /* that were sent to a running daemon */
	/* At its last frame. The recipe is NULL if the lane had none to judge by. */
	const char *recipe;
	int lot;
	bool announced;
	int64_t last_ms; /* by the daemon's clock */
	int64_t seq;	 /* of its verdict; or 0 */
	bool journalled, apart;
	bool off_record; /* the disk was bad, so a jump of the clock may be lost too */
};

static struct shift_under_way {
	struct plant *plant;
	struct cyclic_plc plc;
	struct rng rng;
	uint64_t seed;
	int port, objects, views, spacing; /* the last is in frames, from one object to the next */
	bool belt, sound[KINDS];
	float *frames; /* of KINDS objects, after which they repeat */
	int64_t frame, sent, ahead_s;
	enum disk disk;
	int lot;
	const char *recipe;
	bool has_lenient, lost, announced;
	int judged, unjournalled, unseen;
	struct fate_of_object fate[MOST_OBJECTS];
} w;

#define insist(condition, n)                                                                       \
	ck_assert_msg(condition, "seed %d, object %d: not %s", (int)w.seed, (int)(n), #condition)

static const char *settings(void)
{
	return text_of(
		"sockets: {modbus: '127.0.0.1:%d', modbus_select: true, modbus_confirm_ms: 600000, "
		"modbus_queue: 1024}\n"
		"verdict: {budget_ms: 60000, idle_ms: 50000, slots: 64}\nrecipes: {strict: {}, %s}",
		w.port, w.has_lenient ? LENIENT : "");
}

static void expose_objects(void)
{
	struct plant *p = w.plant;
	size_t cells = rig_view_count(&p->config->rig), count = (size_t)KINDS * w.spacing;
	struct conveyor belt;

	w.frames = arena_new(&p->line.arena, float, count *cells);
	ck_assert(!w.belt || conveyor_init(&belt, &p->line, INT32_MAX, false));
	belt.period = KINDS;
	for (size_t frame = 0; w.belt && frame < 2 * count; frame++) {
		conveyor_next(&belt);
		memcpy(w.frames + frame % count * cells, p->line.scan, cells * sizeof(float));
	}
	for (int n = 0; n < KINDS; n++) {
		w.sound[n] = w.belt ? strstr("sound dent", belt.specimens[n].truth) != NULL : n % 2;
		if (!w.belt)
			memcpy(w.frames + (size_t)n * w.views * cells, n % 2 ? p->good : p->holed,
			       w.views * cells * sizeof(float));
	}
}

/* Each verdict, whether it was heard or read from the journal. */
static void check_verdict(const json_t *v, bool journalled)
{
	long n = strtol(json_text(v, "object"), NULL, 10);
	bool passes = !strcmp(json_text(v, "action"), "pass"),
	     judged = strcmp(json_text(v, "verdict"), "unknown") != 0;

	if (*json_text(v, "apart")) {
		insist(!passes && w.belt, n);
		w.fate[MAX(n, 0)].apart |= journalled && n >= 0;
		return;
	}

	struct fate_of_object *f = &w.fate[n];

	insist(!f->seq || f->seq == (int64_t)json_number(v, "seq"), n);
	w.judged += judged && !f->seq;
	f->seq = (int64_t)json_number(v, "seq");
	f->journalled |= journalled;
	insist(!passes || (judged && f->frames >= 0.9 * w.views && !f->announced), n);
	if (!judged || f->frames < w.views)
		return;
	insist(f->recipe && !strcmp(json_text(v, "recipe"), f->recipe), n);
	insist(!strcmp(json_text(v, "lot"), text_of("L%d", f->lot)), n);
	insist(!passes || w.sound[n % KINDS] || !strcmp(f->recipe, "lenient"), n);
	insist(!f->announced || *json_text(v, "test_piece"), n);
}

static void listen_for(double ms)
{
	while (plant_verdict(w.plant, ms))
		check_verdict(w.plant->heard, false);
}

/* Pulses last for some cycles, and the acknowledgement and the confirmation are held. */
static void cycle(void)
{
	uint16_t *out = w.plc.out;

	plc_cycle(&w.plc);
	w.lost = w.plc.in[REGISTER_RECIPE_STATUS] == RECIPE_LOST;
	if (w.plc.in[REGISTER_VALID])
		out[REGISTER_CYCLIC_ACK] = out[REGISTER_CYCLIC_EJECTED] = w.plc.in[REGISTER_TOKEN];
	if (rng_chance(&w.rng, 0.3))
		out[REGISTER_SELECT_ONCE] = out[REGISTER_TEST_ONCE] = out[REGISTER_TEST_NEXT] = 0;
}

/* A command comes after all frames so far, and its register first goes back to 0. */
static void command(int address)
{
	plant_await_frames(w.plant, w.sent);
	w.plc.out[address] = 0;
	cycle();
	w.plc.out[address] = 1;
	cycle();
}

static void choose(void)
{
	static const char *const recipes[] = { "",	  "strict", "lenient",
					       "lenient", "strict", "misspelt" };

	w.recipe = recipes[rng_int(&w.rng, 0, COUNT_OF(recipes) - 1)];
	w.plc.out[REGISTER_SELECT_ONCE] = 0;
	registers_put_text(w.plc.out + REGISTER_LOT, text_of("L%d", ++w.lot));
	registers_put_text(w.plc.out + REGISTER_RECIPE, w.recipe);
	command(REGISTER_SELECT_ONCE);
}

static void advance(bool arrives)
{
	struct plant *p = w.plant;
	int64_t frame = w.frame++, last = frame / w.spacing;
	bool exists = strcmp(w.recipe, "misspelt") != 0 && (w.has_lenient || *w.recipe != 'l');
	struct error err;

	for (int64_t n = last; n >= 0 && frame - n * w.spacing < w.views; n--) {
		struct fate_of_object *f = &w.fate[n];

		/* An object finishes under the configuration that it began with. */
		if (frame == n * w.spacing)
			f->recipe = w.has_lenient ? "lenient" : NULL;
		f->frames += arrives;
		if (frame - n * w.spacing < w.views - 1)
			continue;
		f->recipe =
			!w.lost && (exists || (*w.recipe == 'l' && f->recipe)) ? w.recipe : NULL;
		f->lot = w.lot, f->announced = w.announced && arrives;
		f->off_record = w.disk;
		f->last_ms = verdict_now_ms() + 1000 * w.ahead_s;
		w.announced = false;
	}
	w.sent += arrives;
	p->sender.frame += !arrives;
	ck_assert(!arrives ||
		  !sender_send(&p->sender,
			       &(struct outgoing){
				       .kind = FRAME_PROJECTION,
				       .object = w.belt ? NULL : text_of("%d", (int)last),
				       .view = w.belt ? -1 : (int)(frame % w.views),
				       .pose = { NAN, w.belt ? -186.0 + 12 * (double)frame : NAN },
				       .pixels = w.frames + frame % (KINDS * w.spacing) *
								    rig_view_count(&p->config->rig),
				       .full_scale = UINT16_MAX },
			       &err));
}

/* On a turntable, up to the start of an object. */
static void let_go_by(int objects)
{
	for (int64_t end = w.frame + objects * w.spacing;
	     w.frame < end || (!w.belt && w.frame % w.views);)
		advance(false);
}

static void start(void)
{
	plant_start(w.plant);
	w.plc.modbus = plc_connect(w.port);
	w.sent = 0;
	/* A pulse that is still held selects again if the choice was lost. */
	cycle();
}

/* The objects that go by meanwhile do so minutes from any other. */
static void restart(int signal)
{
	plc_close(w.plc.modbus);
	kill(w.plant->pid, signal);
	listen_for(150);
	plant_stop(w.plant, signal);
	w.ahead_s += AWAY_S, w.disk = DISK_SOUND;
	let_go_by(rng_int(&w.rng, 0, 5));
	clock_set_ahead(w.ahead_s += AWAY_S);
	start();
}

static void drop_out(void)
{
	while (!w.belt && w.frame % w.views)
		advance(true);
	advance(w.belt);
	let_go_by(rng_int(&w.rng, 1, 8));
}

static void befall(void)
{
	switch (rng_int(&w.rng, 0, 11)) {
	case 0:
		restart(rng_chance(&w.rng, 0.7) ? SIGKILL : SIGTERM);
		break;
	case 1:
		w.disk = w.disk ? DISK_SOUND : rng_chance(&w.rng, 0.7) ? DISK_FULL : DISK_DEAD;
		disk_set(w.plant, w.disk);
		break;
	case 2:
		clock_set_ahead(w.ahead_s += rng_chance(&w.rng, 0.5) ? 400 * DAY_S
					     : w.ahead_s > DAY_S     ? -399 * DAY_S
								     : 3600);
		break;
	case 3:
		drop_out();
		break;
	case 4:
		plant_await_frames(w.plant, w.sent);
		w.has_lenient = rng_chance(&w.rng, 0.7);
		file_put("lane.yaml", settings());
		/* One is taken up only when the objects of the one before the last have gone. */
		ck_assert_int_eq(shell("tomogated --reload %d", w.plant->pid).status, 0);
		for (int n = 0; n < w.views + 2; n++)
			advance(true);
		break;
	case 5:
		/* The next object to close is the one whose frame comes next. */
		for (int n = 0; n < w.views || (w.frame - w.views + 1) % w.spacing; n++)
			advance(true);
		command(rng_chance(&w.rng, 0.5) ? REGISTER_TEST_ONCE : REGISTER_TEST_NEXT);
		w.plc.out[REGISTER_TEST_NEXT] = 0, w.announced = true;
		advance(true);
		break;
	case 6:
	case 7:
		choose();
		break;
	default:
		break;
	}
}

static bool is_in_a_gap(const struct fate_of_object *f, const json_t *report)
{
	json_t *gap;
	size_t i;

	json_array_foreach (json_object_get(report, "gaps"), i, gap) {
		bool disk = !strcmp(json_text(gap, "cause"), "disk");

		if (!f->seq && f->off_record &&
		    strstr(json_text(gap, "detail"), "where the journal ends"))
			return true;
		/* Where the clock went back in a gap, only its end is of use. */
		double to_ms = json_number(gap, "to_ms"), from_ms = json_number(gap, "from_ms");

		from_ms = from_ms > to_ms ? to_ms - 2000.0 * AWAY_S : from_ms;
		if (f->seq ? disk && json_number(gap, "from_seq") <= (double)f->seq &&
				     (double)f->seq <= json_number(gap, "seq")
			   : strcmp(json_text(gap, "cause"), "clock") != 0 &&
				     from_ms - 1000 <= (double)f->last_ms &&
				     (double)f->last_ms <= to_ms + 1000)
			return true;
	}
	return false;
}

static void check_the_record(void)
{
	int product = 0;

	shell("tomogate export " LANE_FILES " --format jsonl >verdicts");

	FILE *file = fopen("verdicts", "re");

	for (json_t *v; (v = json_loadf(file, JSON_DISABLE_EOF_CHECK, NULL)); json_decref(v)) {
		check_verdict(v, true);
		product += !*json_text(v, "apart") && !*json_text(v, "test_piece");
	}
	fclose(file);

	json_t *report = json_incref(report_of(""));

	insist(sum_over(json_object_get(report, "counts"), "count") == product, product);
	for (int n = 0; n < w.objects; n++) {
		const struct fate_of_object *f = &w.fate[n];

		if (f->journalled || (f->apart && !f->seq))
			continue;
		w.unjournalled += f->seq > 0, w.unseen += !f->seq;
		insist(is_in_a_gap(f, report), n);
		if (f->seq && f->recipe && f->frames == w.views && !f->announced)
			insist(is_in_a_gap(f, report_of(text_of("--lot L%d", f->lot))), n);
	}
	json_decref(report);
	report_of(NULL);
}

static int number_from(const char *variable, int fallback)
{
	const char *text = getenv(variable);

	return text ? (int)strtol(text, NULL, 10) : fallback;
}

START_TEST(no_mishap_bends_the_record)
{
	w = (struct shift_under_way){ .seed = number_from("SHIFT_SEED", 22),
				      .objects = MIN(number_from("SHIFT_OBJECTS", 300),
						     MOST_OBJECTS - 50),
				      .belt = _i,
				      .port = tcp_free_port(),
				      .has_lenient = true };
	w.rng = rng_stream(w.seed, _i);
	w.plant = plant_create(w.belt ? profile_fruit : small_rig, settings());
	w.views = w.plant->config->rig.views, w.spacing = w.belt ? 10 : w.views;
	expose_objects();
	clock_detach(w.plant);
	start();
	choose();
	while (w.frame < (int64_t)(w.objects + 4) * w.spacing) {
		for (int frames = rng_int(&w.rng, 2, 2 * w.spacing); frames; frames--)
			advance(true);
		cycle();
		listen_for(0);
		/* The line is no faster than the lane. */
		while (json_number(plant_status(w.plant), "queue_depth") > 4)
			clock_sleep_ms(2);
		befall();
	}
	restart(SIGTERM);
	plc_close(w.plc.modbus);
	plant_stop(w.plant, SIGTERM);
	check_the_record();
	printf("seed %d: of %d objects %d were judged, %d verdicts lie in gaps, and %d got none\n",
	       (int)w.seed, w.objects, w.judged, w.unjournalled, w.unseen);
	ck_assert(w.judged > w.objects / 10 && w.unjournalled + w.unseen > 0);
	plant_close(w.plant);
}
END_TEST

void suite_shift(TCase *tc)
{
	tcase_add_loop_test(tc, no_mishap_bends_the_record, 0, 2);
}
