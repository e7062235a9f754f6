/* tomogate-grab between Aravis's fake camera and a real daemon, on a network of the test's own. */
#include <net/if.h>
#include <sched.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "tests/suites.h"
#include "tests/support/plant.h"
#include "tools/profiles.h"
#include "tools/sim/conveyor.h"

#define GRAB "exec tomogate-grab -c rig.yaml -c base.yaml -c lane.yaml"
#define CAMERA(features)                                                                           \
	"camera:\n  address: 127.0.0.1\n  reference_features: {GainRaw: 1}\n  features: "          \
	"{PixelFormat: Mono16, GainRaw: 0, AcquisitionFrameRate: 200, " features "}\n"
/* Five blocks make an object. Their ids wrap around after about 135. */
#define LINE_SENSOR CAMERA("Width: 64, Height: 12") "verdict: {idle_ms: 3000}\n"

static bool isolate(void)
{
	if (!unshare(CLONE_NEWNET))
		return true;

	const char *map = text_of("0 %d 1", (int)getuid());

	if (unshare(CLONE_NEWUSER | CLONE_NEWNET))
		return false;
	file_put("/proc/self/uid_map", map);
	return true;
}

static void enter_own_network(void)
{
	ck_assert(isolate());

	int fd = socket(AF_INET, SOCK_DGRAM, 0);

	ck_assert(
		!ioctl(fd, SIOCSIFFLAGS, &(struct ifreq){ .ifr_name = "lo", .ifr_flags = IFF_UP }));
	close(fd);
}

static void show(const struct plant *p, const char *path, const float *views, int count)
{
	FILE *file = fopen(path, "abe");

	ck_assert_ptr_nonnull(file);
	for (size_t i = 0; i < count * rig_view_count(&p->config->rig); i++)
		fwrite(&(uint16_t){ (uint16_t)views[i] }, sizeof(uint16_t), 1, file);
	ck_assert(!fclose(file));
}

/* Every other object has holes. */
static struct plant *open_lane(const char *rig, const char *overrides, int objects)
{
	enter_own_network();

	struct plant *p = plant_create(rig, overrides);

	plant_start(p);
	sender_close(&p->sender);
	for (int n = 0; n < objects; n++)
		show(p, "views.raw", n % 2 ? p->holed : p->good, p->config->rig.views);
	return p;
}

static void expect(struct plant *p, int number, const char *reason)
{
	json_t *v = plant_verdict(p, PATIENCE_MS);
	const char *dash = strrchr(json_text(v, "object"), '-');

	ck_assert_msg(dash && !strcmp(dash, text_of("-%d", number)) &&
			      !strcmp(json_text(v, "reason"), reason),
		      "expected %s for %d, and got %s for %s\n%s", reason, number,
		      json_text(v, "reason"), json_text(v, "object"), file_get("grab.log"));
}

static void finish(struct plant *p, pid_t grabber, pid_t camera)
{
	kill(grabber, SIGTERM);
	ck_assert_msg(!process_wait(grabber), "%s", file_get("grab.log"));
	kill(camera, SIGKILL);
	process_wait(camera);
	plant_close(p);
}

START_TEST(a_line_sensors_blocks_become_objects)
{
	struct plant *p = open_lane(
		small_rig, _i ? LINE_SENSOR "sockets: {frames_type: pull}" : LINE_SENSOR, 40);
	pid_t camera = process_start("exec fake-camera"),
	      grabber = process_start(GRAB " 2>grab.log");

	for (int n = 0; n < 40; n++) {
		expect(p, n + 1, n % 2 ? "void" : "ok");
		ck_assert_int_eq(json_number(p->heard, "views"), 60);
	}
	ck_assert_int_eq(json_number(plant_status(p), "counters.lost"), 0);
	finish(p, grabber, camera);
	assert_has(file_get("grab.log"), "2400 sent, 0 lost, 0 partial, 0 not taken");
}
END_TEST

START_TEST(a_panels_frames_become_objects)
{
	struct plant *p = open_lane(
		text_of("%sdetector.rows: 4", small_rig),
		CAMERA("Width: 64, Height: 4") "classify: {kind: none}\nverdict: {idle_ms: 3000}",
		3);
	pid_t camera = process_start("exec fake-camera"),
	      grabber = process_start(GRAB " 2>grab.log");

	expect(p, 1, "ok");
	ck_assert_int_eq(json_number(plant_verdict(p, PATIENCE_MS), "views"), 60);
	expect(p, 3, "ok");
	finish(p, grabber, camera);
}
END_TEST

/* Object 1 loses a block, 3 part of one, and 5 all. They are sound, and none may pass. */
START_TEST(lost_and_partial_frames_show_and_shift_nothing)
{
	static const char *const reasons[] = { "incomplete", "void", "incomplete", "void",
					       "incomplete", "void", "ok" };
	struct plant *p = open_lane(
		small_rig,
		CAMERA("Width: 64, Height: 12, GevSCPSPacketSize: 220") "verdict: {idle_ms: 3000}",
		COUNT_OF(reasons));
	pid_t camera = process_start("exec fake-camera 2:1 12:0.3 20:1 21:1 22:1 23:1 24:1"),
	      grabber = process_start(GRAB " 2>grab.log");

	for (int n = 0; n < COUNT_OF(reasons); n++)
		expect(p, n + 1, reasons[n]);
	ck_assert_int_eq(json_number(plant_status(p), "counters.lost"), 7 * 12);
	finish(p, grabber, camera);
	assert_has(file_get("grab.log"), "72 lost, 12 partial");
}
END_TEST

START_TEST(it_waits_for_the_camera_and_reconnects)
{
	struct plant *p = open_lane(small_rig, LINE_SENSOR, 1);
	pid_t grabber = process_start(GRAB " 2>grab.log"), camera;

	show(p, "views.raw", p->good, 24);
	file_await("grab.log", "trying again");
	camera = process_start("exec fake-camera");
	expect(p, 1, "ok");
	expect(p, 2, "incomplete");
	kill(camera, SIGKILL);
	process_wait(camera);
	if (_i)
		file_await("grab.log", "no longer answers");
	camera = process_start("exec fake-camera");
	expect(p, 3, "ok");
	finish(p, grabber, camera);
}
END_TEST

#define LINES(height, idle_ms)                                                                     \
	CAMERA("Width: 64, Height: " #height ", GevSCPSPacketSize: 220")                           \
	"verdict: {idle_ms: " #idle_ms "}\n"
#define SLOW_OBJECT "20 p450 20 p450 20 p450 "

/* Objects have 60 lines, and tests/grab/fake_lines.c explains the scripts. Each verdict is "o" for
 * ok, "v" for void or "i" for incomplete. */
static const struct {
	const char *settings, *script, *verdicts;
} lines[] = {
	/* Halts inside blocks, and leaders long before their lines. */
	{ LINES(12, 3000), "30 p150 30 7 p150 53 59 p150 1", "ovo" },
	{ LINES(12, 400), "early p150 60 p900 60 p900 60", "ovo" },
	/* A halt that is too long costs one object, and shifts nothing. */
	{ LINES(12, 400), "60 30 p900 30 60 60", "oiov" },
	/* A pause between blocks starts an object. */
	{ LINES(12, 400), "60 skip 36 24 p900 60 60", "oiov" },
	/* Short last blocks, of which one is lost. */
	{ LINES(16, 3000), "least 16 60 end 60 end 48 lose 12 end 60 end 60 end", "ovivo" },
	{ LINES(12, 1000), "58 end skip 2 60 60", "ovo" },
	/* A height that does not divide the views. */
	{ LINES(16, 400), "60 p900 60 p900 60", "ovo" },
	{ LINES(16, 3000), "least 16 240", "ovov" },
	/* Blocks that take longer than the lane would wait. */
	{ LINES(20, 400), SLOW_OBJECT "p900 " SLOW_OBJECT, "ov" },
	/* A line that was never triggered leaves each pause inside a block. */
	{ LINES(12, 400), "60 skip 1 59 p900 60 anew 60 60", "oiivo" },
};

START_TEST(lines_come_as_the_line_moves)
{
	int count = (int)strlen(lines[_i].verdicts);
	struct plant *p = open_lane(small_rig, lines[_i].settings, count);
	pid_t camera = process_start(text_of("exec fake-lines %s", lines[_i].script)),
	      grabber = process_start(GRAB " 2>grab.log");

	for (int n = 0; n < count; n++)
		expect(p, n + 1,
		       lines[_i].verdicts[n] == 'o'   ? "ok"
		       : lines[_i].verdicts[n] == 'v' ? "void"
						      : "incomplete");
	ck_assert_int_eq(json_number(p->heard, "views"), 60);
	ck_assert_int_eq(json_number(plant_status(p), "open_objects"), 0);
	finish(p, grabber, camera);
}
END_TEST

START_TEST(a_camera_that_once_fitted_is_tried_until_it_fits_again)
{
	struct plant *p = open_lane(small_rig, LINES(12, 3000), 1);
	pid_t camera = process_start("exec fake-lines 60"),
	      grabber = process_start(GRAB " 2>grab.log");

	expect(p, 1, "ok");
	for (int fits = 0; fits < 2; fits++) {
		kill(camera, SIGKILL);
		process_wait(camera);
		camera = process_start(fits ? "exec fake-lines 60" : "exec fake-lines least 16");
		file_await("grab.log", "Height=12");
	}
	expect(p, 2, "ok");
	finish(p, grabber, camera);
}
END_TEST

START_TEST(it_takes_darks_and_flats_on_request)
{
	struct plant *p = open_lane(small_rig, LINE_SENSOR "detector: {dark: none, flat: none}", 1);
	pid_t camera = process_start("exec fake-camera"),
	      grabber = process_start(GRAB " 2>grab.log");

	expect(p, 1, "no-calibration");
	for (int flat = 0; flat < 2; flat++) {
		unlink("reference.raw");
		for (int views = 0; views < 48; views += CALIBRATION_FRAMES) {
			line_calibration(&p->line, flat ? REFERENCE_FLAT : REFERENCE_DARK);
			show(p, "reference.raw", p->line.scan, CALIBRATION_FRAMES);
		}
		kill(grabber, flat ? SIGUSR2 : SIGUSR1);
		file_await("grab.log", flat ? "sent 32 of 32 flat" : "sent 32 of 32 dark");
		expect(p, 2 + flat, flat ? "ok" : "no-calibration");
	}
	finish(p, grabber, camera);
}
END_TEST

START_TEST(a_belt_is_placed_by_counting_lines)
{
	enum { FRUIT = 6 };
	struct plant *p = plant_create(profile_fruit, "");
	struct conveyor belt;
	double first_mm = NAN;

	enter_own_network();
	ck_assert(conveyor_init(&belt, &p->line, FRUIT, false));
	for (int more = 10; more; more -= conveyor_passed(&belt) >= FRUIT) {
		first_mm = fmin(first_mm, conveyor_next(&belt));
		show(p, "views.raw", p->line.scan, 1);
	}
	file_put("lane.yaml",
		 text_of(CAMERA("Width: 1024, Height: 5") "  step_mm: 12\nverdict: {budget_ms: "
							  "20000}\nbelt: {offset_mm: %g}",
			 -first_mm));
	plant_start(p);
	sender_close(&p->sender);

	pid_t camera = process_start("exec fake-camera"),
	      grabber = process_start(GRAB " 2>grab.log");

	for (int n = -3; n < FRUIT; n++)
		plant_expect(p, text_of("%d", n),
			     n < 0 ? "incomplete"
			     : strcmp(belt.specimens[n].truth, "sound") != 0
				     ? belt.specimens[n].truth
				     : "ok");
	finish(p, grabber, camera);
}
END_TEST

static const struct {
	const char *settings, *complaint;
} mistakes[] = {
	{ "camera.features={Wdith: 64}", "Wdith=64: the camera has no such feature" },
	{ "camera.features={Width: wide}", "Width=wide: it takes a whole number" },
	{ "camera.features=[Width=99999]", "Width=99999: " },
	{ "camera.features={PixelFormat: Mono99}", "PixelFormat=Mono99: " },
	{ "camera.features={PixelFormat: RGB8}", "packed and colour formats" },
	{ "camera.features={Width: 128}", "Width and Height are 128 and 512, but detector.cells" },
	{ "camera.address=detector.local", "not an IPv4 address" },
	{ "camera.usb=any", "set one of" },
};

START_TEST(a_mistake_is_named)
{
	struct plant *p = open_lane(small_rig, LINE_SENSOR, 0);
	pid_t camera = process_start("exec fake-camera");
	struct outcome o = shell(GRAB " --set '%s'", mistakes[_i].settings);

	assert_has(o.err, mistakes[_i].complaint);
	ck_assert_int_eq(o.status, 2);
	kill(camera, SIGKILL);
	process_wait(camera);
	plant_close(p);
}
END_TEST

void suite_grab(TCase *tc)
{
	pid_t child = fork();

	if (!child)
		_exit(!isolate());
	if (process_wait(child)) {
		puts("Skipped: the tests of tomogate-grab, because no network namespace can be "
		     "made here");
		return;
	}
	tcase_add_loop_test(tc, a_line_sensors_blocks_become_objects, 0, 2);
	tcase_add_test(tc, a_panels_frames_become_objects);
	tcase_add_test(tc, lost_and_partial_frames_show_and_shift_nothing);
	tcase_add_loop_test(tc, it_waits_for_the_camera_and_reconnects, 0, 2);
	add_table_test(tc, lines_come_as_the_line_moves, lines);
	tcase_add_test(tc, a_camera_that_once_fitted_is_tried_until_it_fits_again);
	tcase_add_test(tc, it_takes_darks_and_flats_on_request);
	tcase_add_test(tc, a_belt_is_placed_by_counting_lines);
	add_table_test(tc, a_mistake_is_named, mistakes);
}
