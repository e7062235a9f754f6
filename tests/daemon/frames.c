/* Frames in, verdicts out, through the real daemon. */
#include <stdlib.h>

#include "pipeline/base/clock.h"
#include "tests/suites.h"
#include "tests/support/plant.h"

enum { VIEWS = 60, CELLS = 64 };

static const char *const wirings[] = { "", "sockets: {frames_bind: true}",
				       "sockets: {frames_type: pull}",
				       "sockets: {frames_type: pull, frames_bind: true}" };

START_TEST(each_wiring_gives_verdicts)
{
	struct plant *p = plant_open(wirings[_i]);

	plant_send(p, "a", p->good);
	plant_send(p, "b", p->holed);
	json_t *v = plant_expect(p, "a", "ok");

	ck_assert(!json_unpack(v, "{si ss ss ss s{} s[] ss sf s{sf sf sf sf}}", "schema",
			       &(int){ 0 }, "line", &(char *){ 0 }, "time", &(char *){ 0 },
			       "verdict", &(char *){ 0 }, "counts", "findings", "backend",
			       &(char *){ 0 }, "latency_ms", &(double){ 0 }, "stages_ms",
			       "normalize", &(double){ 0 }, "roi", &(double){ 0 }, "reconstruct",
			       &(double){ 0 }, "classify", &(double){ 0 }));
	ck_assert(json_number(v, "seq") == 1 && json_number(v, "views") == VIEWS &&
		  !strcmp(json_text(v, "action"), "pass"));
	v = plant_expect(p, "b", "void");
	ck_assert(json_number(v, "seq") == 2 && json_number(v, "counts.void") > 0 &&
		  !strcmp(json_text(v, "action"), "reject"));
	plant_await(p, "\"frames\":120,\"bad\":0,\"lost\":0", true);
	plant_await(p, "\"unknown\":0,\"pass\":1,\"reject\":1", true);
	plant_close(p);
}
END_TEST

static void send_big_endian_block(struct plant *p, const char *id, int first, int views)
{
	uint32_t pixels[VIEWS * CELLS];

	for (int i = 0; i < views * CELLS; i++)
		pixels[i] = __builtin_bswap32((uint32_t)p->holed[first * CELLS + i]);
	plant_send_raw(p,
		       text_of("{\"type\":\"uint32\",\"endianness\":\"big\",\"shape\":[%d,%s%d],"
			       "\"new\":1,\"ct\":{\"object\":\"%s\",\"view\":%d}}",
			       views, first ? "1," : "", CELLS, id, first),
		       pixels, sizeof(*pixels) * views * CELLS);
}

/* The views in each message of four objects; below 0, it is lost. Only a short block says where an
 * object ends. */
static const int blocks[][17] = {
	{ 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16 },
	{ 16, 16, 16, 12, 16, 16, 16, 12, 16, 16, 16, 12, 16, 16, 16, 12 },
	{ 29, 29, 2, 29, 29, -2, 29, 29, 2, 29, 29, 2 },
	{ 7, 100, 1, 132 },
};

START_TEST(blocks_of_any_size_are_cut_where_objects_end)
{
	struct plant *p = plant_open("stream: {cut_every: 60}");
	static float views[4 * VIEWS * CELLS];

	for (int n = 0; n < 4; n++)
		memcpy(views + n * VIEWS * CELLS, n % 2 ? p->holed : p->good, sizeof(views) / 4);
	for (int n = 0, at = 0; blocks[_i][n]; at += abs(blocks[_i][n++]))
		if (blocks[_i][n] > 0)
			plant_send_raw(
				p,
				text_of("{\"type\":\"float32\",\"shape\":[%d,%d],\"frame\":%d}",
					blocks[_i][n], CELLS, n),
				views + at * CELLS, sizeof(float) * blocks[_i][n] * CELLS);
	for (int n = 0; n < 4; n++)
		ck_assert_int_eq(
			json_number(plant_expect(p, text_of("%d", n + 1), n % 2 ? "void" : "ok"),
				    "views"),
			_i == 2 && n == 1 ? VIEWS - 2 : VIEWS);
	plant_close(p);
}
END_TEST

START_TEST(streamed_shuffled_and_batch_agree)
{
	struct plant *p = plant_open(_i ? "reconstruct: {roi: none}" : "");
	struct rng rng = { 1 };
	int order[VIEWS];

	plant_send(p, "streamed", p->holed);
	json_t *findings =
		json_incref(json_object_get(plant_expect(p, "streamed", "void"), "findings"));

	for (int k = 0; k < VIEWS; k++) {
		int other = rng_int(&rng, 0, k);

		order[k] = k;
		order[k] = order[other];
		order[other] = k;
	}
	for (int k = 0; k < VIEWS; k++) {
		plant_send_views(p, "other", p->good, k, k + 1);
		plant_send_views(p, "shuffled", p->holed, order[k], order[k] + 1);
		plant_send_views(p, "shuffled", p->holed, order[k / 2], order[k / 2] + 1);
	}
	plant_expect(p, "other", "ok");
	ck_assert(json_equal(findings,
			     json_object_get(plant_expect(p, "shuffled", "void"), "findings")));
	send_big_endian_block(p, "blocks", 25, 35);
	send_big_endian_block(p, "blocks", 0, 25);
	ck_assert(json_equal(findings,
			     json_object_get(plant_expect(p, "blocks", "void"), "findings")));

	ck_assert_int_eq(shell("tomogate simulate -c rig.yaml --count 2 --out scans ").status, 0);
	sender_close(&p->sender);
	clock_sleep_ms(50);
	ck_assert_int_eq(
		shell("tomogate send -c rig.yaml -c base.yaml --encoder scans/part-001.tif").status,
		0);
	json_t *batch = json_loads(
		shell("tomogate inspect -c rig.yaml -c base.yaml -c lane.yaml scans/part-001.tif")
			.out,
		0, NULL);

	ck_assert(json_equal(json_object_get(batch, "findings"),
			     json_object_get(plant_expect(p, "part-001", "void"), "findings")));
	json_decref(findings);
	json_decref(batch);
	plant_close(p);
}
END_TEST

static void send_dectris_series(struct plant *p, int series, int images)
{
	char message[512];
	int size = sprintf(message,
			   "\xa3\x64type\x65start\x69series_id\x18%c\x70number_of_images\x18%c",
			   series, images);

	plant_send_raw(p, NULL, message, size);
	for (int image = 0; image < images; image++) {
		const float *view =
			(image / VIEWS == 1 ? p->holed : p->good) + image % VIEWS * CELLS;

		size = sprintf(message,
			       "\xa4\x64type\x65image\x69series_id\x18%c\x68image_id\x18%c\x64"
			       "data\xa1\x61t\xd8\x28\x82\x82\x01\x18\x40\xd8\x41\x58\x80",
			       series, image);
		for (int i = 0; i < CELLS; i++)
			size += sprintf(message + size, "%c%c", (int)view[i] >> 8,
					(int)view[i] & 255);
		plant_send_raw(p, NULL, message, size);
	}
}

START_TEST(each_trigger_of_a_dectris_series_is_an_object)
{
	struct plant *p = plant_open("stream: {format: dectris}");

	send_dectris_series(p, 42, 3 * VIEWS);
	plant_expect(p, "42", "ok");
	plant_expect(p, "42-2", "void");
	plant_expect(p, "42-3", "ok");
	send_dectris_series(p, 43, 2 * VIEWS + 2);
	plant_expect(p, "43", "ok");
	plant_await(p, "set stream.cut_every to the images of one trigger", true);
	plant_close(p);
}
END_TEST

START_TEST(encoder_angles_replace_the_nominal_ones)
{
	struct plant *p = plant_open("motion: {step_deg: -3.5}");
	struct pose poses[VIEWS];
	struct error err;

	for (int k = 0; k < VIEWS; k++)
		poses[k] = (struct pose){ 6 * k + 2 * sin(k), NAN };
	p->line.specimen.phantom.shapes = 0;
	phantom_add_disc(&p->line.specimen.phantom, (struct point){ 0, 0 }, 18, 0.03);
	phantom_add_disc(&p->line.specimen.phantom, (struct point){ 7, -5 }, 4, -0.03);
	for (int k = 0; k < VIEWS; k++)
		detector_scan(&p->line.detector, &p->line.specimen.phantom,
			      &(struct pose){ poses[k].angle_deg, 0 }, 1, p->line.scan + k * CELLS);
	ck_assert(!sender_send_scan(&p->sender, "a", p->line.scan, VIEWS, poses, UINT16_MAX, &err));
	json_t *v = plant_expect(p, "a", "void");

	ck_assert_double_lt(
		hypot(json_number(v, "findings.0.x_mm") - 7, json_number(v, "findings.0.y_mm") + 5),
		0.3);
	plant_close(p);
}
END_TEST

START_TEST(junk_is_counted_logged_sparingly_and_dropped)
{
	struct plant *p = plant_open("");
	static const char pixels[2 * CELLS];

	for (int round = 0; round < 20; round++) {
		plant_send_raw(p, "no\nJSON\033", pixels, 3);
		plant_send_raw(p, "{}", NULL, 0);
		plant_send_raw(
			p,
			"{\"type\":\"uint16\",\"shape\":[2,32],\"ct\":{\"object\":1,\"view\":0}}",
			pixels, sizeof(pixels));
		plant_send_raw(
			p,
			"{\"type\":\"uint16\",\"shape\":[1,64],\"ct\":{\"object\":1,\"view\":60}}",
			pixels, sizeof(pixels));
		plant_send_raw(p, "{\"type\":\"uint16\",\"shape\":[1,64]}", pixels, sizeof(pixels));
	}
	for (int part = 0; part < 30; part++)
		zmq_send(p->sender.socket, "x", 1, part < 29 ? ZMQ_SNDMORE : 0);
	plant_send_views(p, "a", p->good, 0, 30);
	p->sender.frame += 2;
	plant_send_views(p, "a", p->good, 32, VIEWS);
	ck_assert_int_eq(json_number(plant_expect(p, "a", "ok"), "views"), VIEWS - 2);
	plant_await(p, "\"bad\":101,\"lost\":2", true);
	plant_await(p, "bad-frames", true);
	ck_assert_int_le(strtol(shell("grep -c 'dropped a frame' log").out, NULL, 10), 10);
	assert_has(file_get("log"), "past motion.views");
	plant_close(p);
}
END_TEST

/* A sender that names no objects: first with nothing in the beam, and then with a part. */
START_TEST(objects_that_get_no_verdict_degrade_the_lane)
{
	struct plant *p = plant_open("");

	line_calibration(&p->line, REFERENCE_FLAT);
	for (int k = 0; k < 4; k++)
		plant_send_views(p, NULL, p->line.scan, 0, CALIBRATION_FRAMES);
	plant_await(p, "\"bad\":128,", true);
	clock_sleep_ms(100);
	assert_lacks(file_get("log"), "no-verdicts");
	plant_send(p, NULL, p->good);
	plant_await(p, "\"name\":\"no-verdicts\"", true);
	ck_assert_str_eq(json_text(p->said, "state"), "degraded");
	plant_send(p, "a", p->good);
	plant_expect(p, "a", "ok");
	plant_await(p, "\"state\":\"running\"", true);
	plant_close(p);
}
END_TEST

START_TEST(a_long_list_of_bad_cells_ends_whole)
{
	struct plant *p = plant_create("detector: {cells: 1024, pitch_mm: 0.1, rows: 1}\ngeometry: "
				       "{beam: parallel}\nmotion: {views: 60, step_deg: "
				       "3}\nreconstruct: {size: 64}\nverdict: {budget_ms: 20000}",
				       "");

	plant_start(p);
	for (int i = 0; i < VIEWS * 1024; i++)
		p->good[i] = i % 1024 > 100 && i % 1024 % 25 == 0 ? 0 : p->good[i];
	plant_send(p, "a", p->good);
	plant_await(p, "375, 400 and 24 more. List them", true);
	plant_close(p);
}
END_TEST

START_TEST(an_oversize_frame_does_not_end_the_stream)
{
	struct plant *p = plant_open(text_of("limits: {frame_bytes: 10000}\nsockets: {frames: "
					     "'tcp://127.0.0.1:%d', frames_bind: %s}",
					     tcp_free_port(), _i ? "yes" : "no"));
	static const char large[20000];

	plant_send_raw(p, "{}", large, sizeof(large));
	if (!_i)
		plant_await(p, "larger than limits.frame_bytes", true);
	/* What is sent before the connection is made again is lost, as it is from a detector. */
	for (int tries = 0;
	     !plant_verdict(p, 100) || strcmp(json_text(p->heard, "reason"), "ok") != 0; tries++) {
		ck_assert_int_lt(tries, 200);
		plant_send(p, text_of("%d", tries), p->good);
	}
	plant_close(p);
}
END_TEST

/* The sender goes away, so the daemon looks its name up again, and that never returns. */
START_TEST(a_slow_resolver_holds_no_verdict_back)
{
	int port = tcp_free_port();
	struct plant *p =
		plant_create(small_rig, text_of("sockets: {frames: 'tcp://127.0.0.1:%d'}", port));

	file_put("lane.yaml",
		 text_of("sockets: {frames: 'tcp://slow.invalid:%d'}\nverdict: {idle_ms: 2000}",
			 port));
	p->launcher = text_of("ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD=%s exec",
			      built("slow_resolver.so"));
	plant_start(p);
	file_put("resolver-down", "");
	plant_send_views(p, "a", p->good, 0, 30);
	sender_close(&p->sender);
	file_await("resolver-asked", "");
	plant_expect(p, "a", "incomplete");
	ck_assert_str_eq(json_text(plant_status(p), "state"), "running");
	ck_assert(!remove("resolver-down"));
	plant_close(p);
}
END_TEST

START_TEST(an_unfinished_object_is_unknown)
{
	struct plant *p = plant_open(_i ? "verdict: {on_unknown: pass}" : "");

	plant_send_views(p, "a", p->good, 0, 40);
	json_t *v = plant_expect(p, "a", "incomplete");

	ck_assert_str_eq(json_text(v, "verdict"), "unknown");
	ck_assert_str_eq(json_text(v, "action"), _i ? "pass" : "reject");
	plant_send_views(p, "a", p->good, 40, VIEWS);
	plant_send(p, "b", p->good);
	plant_restart_sender(p);
	plant_expect(p, "b", "ok");
	plant_send(p, "b", p->good);
	plant_expect(p, "b", "ok");
	ck_assert_ptr_null(plant_verdict(p, 1300));
	plant_close(p);
}
END_TEST

START_TEST(a_flood_of_open_objects_is_answered_in_order)
{
	struct plant *p = plant_open("limits: {open_objects: 8}\nverdict: {slots: 2}");

	for (int i = 0; i < 300; i++)
		plant_send_views(p, text_of("%d", i), p->good, 0, 1);
	for (int i = 0; i < 300; i++) {
		json_t *v = plant_verdict(p, PATIENCE_MS);

		ck_assert_int_eq(strtol(json_text(v, "object"), NULL, 10), i);
		ck_assert_str_eq(json_text(v, "verdict"), "unknown");
	}
	plant_close(p);
}
END_TEST

START_TEST(an_optical_outline_bounds_the_slice)
{
	struct plant *p = plant_open("reconstruct: {method: sart, roi: none}");
	uint8_t outline[CELLS * CELLS];

	memset(outline, 1, sizeof(outline));
	for (int j = 22; j < 24; j++)
		memset(outline + j * CELLS + 38, 0, 2);
	plant_send_raw(p,
		       "{\"type\":\"uint8\",\"shape\":[64,64],\"ct\":{\"kind\":\"support\","
		       "\"object\":\"a\"}}",
		       outline, sizeof(outline));
	plant_send(p, "a", p->good);
	plant_send(p, "b", p->good);
	json_t *v = plant_expect(p, "a", "void");

	ck_assert_double_eq_tol(json_number(v, "findings.0.x_mm"), 5.6, 0.1);
	ck_assert_double_eq_tol(json_number(v, "findings.0.y_mm"), 7.2, 0.1);
	ck_assert_int_gt(json_number(plant_expect(p, "b", "ok"), "iterations"), 1);
	plant_close(p);
}
END_TEST

/* So large a limit leaves the daemon a short queue, which is full when the sender ends. */
START_TEST(a_sender_that_exits_loses_no_frame)
{
	struct plant *p = plant_open("limits: {frame_bytes: 268435456}");
	char frames[32];

	ck_assert_int_eq(shell("tomogate simulate -c rig.yaml --count 4 --out scans").status, 0);
	sender_close(&p->sender);
	clock_sleep_ms(50);
	for (int run = 1; run <= 4; run++) {
		ck_assert(!shell("tomogate send -c rig.yaml -c base.yaml --rate 0 scans/part-*")
				   .status);
		snprintf(frames, sizeof(frames), "\"frames\":%d,", run * 4 * VIEWS);
		plant_await(p, frames, true);
	}
	plant_close(p);
}
END_TEST

START_TEST(a_fast_table_raises_an_alarm_with_the_setting)
{
	struct plant *p = plant_open("");

	for (int i = 0; i < 5; i++) {
		line_make(&p->line, &p->line.specimen, 1);
		p->line.fate.turn = 1.05;
		line_scan(&p->line);
		plant_send(p, text_of("%d", i), p->line.scan);
		ck_assert_double_eq_tol(
			json_number(plant_verdict(p, PATIENCE_MS), "evidence.turn_percent"), 105,
			0.7);
		clock_sleep_ms(100);
	}
	plant_await(p, "motion-drift", true);
	plant_await(p, "set motion.step_deg to 6.", true);
	plant_close(p);
}
END_TEST

START_TEST(drift_and_new_bad_cells_raise_alarms)
{
	struct plant *p = plant_open("");

	p->line.detector.geo.center_cell += 1.2;
	for (int i = 0; i < CELLS; i++)
		p->line.detector.gain[i] *= i == 20 ? 0 : 0.9f;
	for (int i = 0; i < 5; i++) {
		line_next(&p->line, i);
		plant_send(p, p->line.object, p->line.scan);
		ck_assert_msg(
			strcmp(json_text(plant_verdict(p, PATIENCE_MS), "verdict"), "unknown"),
			"%s", json_text(p->heard, "detail"));
		clock_sleep_ms(100);
	}
	plant_await(p, "air reads -10.", true);
	plant_await(p, "near cell 32.7", true);
	plant_await(p, "bad-cells", true);
	assert_has(file_get("log"), "bridged: 20.");
	plant_close(p);
}
END_TEST

void suite_frames(TCase *tc)
{
	add_table_test(tc, each_wiring_gives_verdicts, wirings);
	tcase_add_loop_test(tc, streamed_shuffled_and_batch_agree, 0, 2);
	tcase_add_test(tc, each_trigger_of_a_dectris_series_is_an_object);
	tcase_add_test(tc, a_sender_that_exits_loses_no_frame);
	tcase_add_test(tc, objects_that_get_no_verdict_degrade_the_lane);
	tcase_add_test(tc, a_long_list_of_bad_cells_ends_whole);
	tcase_add_test(tc, encoder_angles_replace_the_nominal_ones);
	tcase_add_test(tc, junk_is_counted_logged_sparingly_and_dropped);
	tcase_add_loop_test(tc, an_oversize_frame_does_not_end_the_stream, 0, 2);
	tcase_add_loop_test(tc, an_unfinished_object_is_unknown, 0, 2);
	tcase_add_test(tc, a_slow_resolver_holds_no_verdict_back);
	tcase_add_test(tc, a_flood_of_open_objects_is_answered_in_order);
	add_table_test(tc, blocks_of_any_size_are_cut_where_objects_end, blocks);
	tcase_add_test(tc, an_optical_outline_bounds_the_slice);
	tcase_add_test(tc, a_fast_table_raises_an_alarm_with_the_setting);
	tcase_add_test(tc, drift_and_new_bad_cells_raise_alarms);
}
