/* The CUDA driver, against the stand-in for libcuda. */
#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/clock.h"
#include "tests/gpu/agree.h"
#include "tests/gpu/fake/fake.h"
#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tests/support/plant.h"

#ifdef HAVE_FAKE_CUDA
static const bool have_fake = true;
#else
static const bool have_fake = false;
#endif

/* Once it is loaded, the driver finds it by its name. */
static struct fake_cuda *load_fake(void)
{
	void *library = dlopen(built("fake-cuda/libcuda.so.1"), RTLD_NOW);

	ck_assert_msg(library, "%s", dlerror());
	return dlsym(library, "fake_cuda");
}

static const char *with_fake(void)
{
	return text_of("LD_LIBRARY_PATH=%s exec", built("fake-cuda"));
}

START_TEST(kernels_match_plain_c)
{
	load_fake();
	agree_on_kernels("cuda");
}
END_TEST

START_TEST(methods_match_plain_c)
{
	load_fake();
	agree_on_method("cuda", _i);
}
END_TEST

START_TEST(the_daemon_gives_the_same_verdicts)
{
	agree_through_daemon("cuda", with_fake());
}
END_TEST

static struct scan *the_next(void *scan)
{
	return scan;
}

START_TEST(an_upload_overlaps_the_kernels_before_it)
{
	struct fake_cuda *fake = load_fake();
	struct lab *gpu = lab_open(small_rig, "reconstruct.backend=cuda", NULL, 1),
		   *cpu = lab_open(small_rig, "reconstruct.backend=scalar", NULL, 1);
	struct scan *scans[] = { gpu->processor.scan, processor_new_scan(&gpu->processor) };
	int allocations = fake->allocations;

	fake->eager_copies = _i;
	lab_scan_specimen(gpu, 0);
	lab_normalize(gpu, scans[0]);
	for (int n = 0; n < 5; n++) {
		lab_scan_specimen(gpu, n + 1);
		lab_normalize(gpu, scans[(n + 1) % 2]);
		lab_judge(gpu, (struct inspection){ .scan = scans[n % 2],
						    .next = the_next,
						    .context = scans[(n + 1) % 2] });
		lab_scan_specimen(cpu, n);
		lab_inspect(cpu);
		ck_assert_double_lt(lab_difference(cpu, gpu), 2e-3);
	}
	ck_assert_int_ge(fake->overlaps, 5);
	ck_assert_int_eq(fake->allocations, allocations);
	lab_close(gpu);
	lab_close(cpu);
}
END_TEST

/* In set-up it is an error that names the call; later the CPU gives the right verdict. */
START_TEST(a_failure_at_each_call_is_survived)
{
	struct fake_cuda *fake = load_fake();
	struct lab *l = lab_open(small_rig,
				 text_of("motion={views: 24, step_deg: 15}; reconstruct={size: 32, "
					 "method: %s, iterations: 2, subset: 8}",
					 _i ? "sart" : "fbp"),
				 NULL, 1);
	int refused = 0, moved = 0;
	struct error err;

	lab_scan_specimen(l, 2);
	int findings = lab_inspect(l)->findings;

	for (fake->fail_at = 1; fake->fail_at == 1 || fake->calls >= fake->fail_at - 1;
	     fake->fail_at++) {
		processor_close(&l->processor);
		fake->calls = 0;
		if (choice_open(&l->processor, &l->config->recipe, 1, "cuda", 1, &err)) {
			assert_has(err.text, "injected failure");
			refused++;
			continue;
		}
		ck_assert_msg(lab_inspect(l)->findings == findings &&
				      l->result.verdict != VERDICT_UNKNOWN,
			      "call %d: %s", fake->fail_at, l->result.detail);
		moved += strcmp(l->result.backend, "cuda") != 0;
		processor_close(&l->processor);
	}
	ck_assert(refused > 30 && moved > 10);
	lab_close(l);
}
END_TEST

static const char *const faults[][2] = { { "fail", "injected failure" },
					 { "hang", "has not answered" } };

START_TEST(a_lost_gpu_loses_no_object)
{
	struct plant *p = plant_create(
		small_rig,
		"reconstruct: {backend: cuda, gpu_timeout_ms: 1500}\nverdict: {idle_ms: 15000}");

	p->launcher = with_fake();
	plant_start(p);
	file_put("gpu-fault", faults[_i][0]);
	for (int i = 0; i < 4; i++)
		plant_send(p, text_of("%d", i), i % 2 ? p->good : p->holed);
	for (int i = 0; i < 4; i++)
		ck_assert_str_eq(json_text(plant_expect(p, text_of("%d", i), i % 2 ? "ok" : "void"),
					   "backend"),
				 cpu_best_flavour());
	plant_await(p, faults[_i][1], true);
	ck_assert_str_eq(json_text(p->said, "state"), "degraded");
	ck_assert_str_eq(json_text(p->said, "backend"), cpu_best_flavour());
	/* It restarts only once the GPU would work, and only between objects. */
	plant_send_views(p, "4", p->holed, 0, 30);
	unlink("gpu-fault");
	if (_i == 0)
		file_await("log", "is valid");
	plant_send_views(p, "4", p->holed, 30, 60);
	ck_assert_str_eq(json_text(plant_expect(p, "4", "void"), "backend"), cpu_best_flavour());
	file_await("log", "restarting, to get the GPU back");
	plant_await(p, "\"backend\":\"cuda\"", true);
	plant_restart_sender(p);
	clock_sleep_ms(300);
	plant_send(p, "5", p->good);
	ck_assert_str_eq(json_text(plant_expect(p, "5", "ok"), "backend"), "cuda");
	ck_assert_double_eq(json_number(p->heard, "seq"), 6);
	plant_close(p);
}
END_TEST

static int count_restarts(void)
{
	return (int)strtol(shell("grep -c 'restarting, to get' log").out, NULL, 10);
}

static struct plant *open_gpu_lane(const char *environment)
{
	struct plant *p =
		plant_create(small_rig, "reconstruct: {backend: cuda}\nverdict: {idle_ms: 15000}");

	p->launcher = text_of("%s %s", environment, with_fake());
	plant_start(p);
	return p;
}

static void lose_gpu(struct plant *p, const char *id)
{
	file_put("gpu-fault", "fail");
	plant_send(p, id, p->holed);
	plant_expect(p, id, "void");
	plant_await(p, "gpu-lost", true);
}

static void rejoin(struct plant *p)
{
	plant_restart_sender(p);
	clock_sleep_ms(300);
}

static const struct {
	const char *fault, *cause;
	int signal;
} relapses[] = { { "fail", "injected failure", 0 },
		 { "block", "crashed or hung", SIGSEGV },
		 { "block", "crashed or hung", 0 } };

/* An object that is under way holds the restart back, so that the fault returns after the trial. */
START_TEST(a_restart_that_fails_leaves_the_lane_on_the_cpu)
{
	int notices = notify_listen();
	struct plant *p = open_gpu_lane("NOTIFY_SOCKET=$PWD/notify WATCHDOG_USEC=10000000");

	lose_gpu(p, "0");
	plant_send_views(p, "1", p->good, 0, 30);
	plant_await(p, "\"open_objects\":1", true);
	unlink("gpu-fault");
	file_await("log", "is valid");
	file_put("gpu-fault", relapses[_i].fault);
	plant_send_views(p, "1", p->good, 30, 60);
	plant_expect(p, "1", "ok");
	assert_has(notify_await(notices, "RELOADING=1"), "\nWATCHDOG_USEC=300000000");
	if (relapses[_i].signal) {
		while (shell("grep -q PATIENCE /proc/%d/environ", p->pid).status)
			continue;
		while (shell("grep -q libcuda /proc/%d/maps", p->pid).status)
			continue;
		kill(p->pid, relapses[_i].signal);
	}
	ck_assert_str_eq(notify_await(notices, "WATCHDOG_USEC="), "WATCHDOG_USEC=10000000");
	close(notices);
	unlink("gpu-fault");
	plant_await(p, relapses[_i].cause, true);
	assert_has(json_text(p->said, "alarms.0.name"), "gpu-lost");
	rejoin(p);
	plant_send(p, "2", p->holed);
	ck_assert_str_eq(json_text(plant_expect(p, "2", "void"), "backend"), cpu_best_flavour());
	kill(p->pid, SIGHUP);
	plant_await(p, "gpu-lost", false);
	ck_assert_str_eq(json_text(p->said, "backend"), "cuda");
	ck_assert_int_eq(count_restarts(), 1);
	plant_close(p);
}
END_TEST

START_TEST(a_gpu_that_keeps_failing_is_given_up)
{
	struct plant *p = open_gpu_lane("TOMOGATE_GPU_RESTARTS=2");

	lose_gpu(p, "0");
	unlink("gpu-fault");
	file_await("log", "restarting, to get the GPU back");
	plant_await(p, "\"backend\":\"cuda\"", true);
	rejoin(p);
	lose_gpu(p, "1");
	file_await("log", "after 3 restarts in a row; staying on the CPU");
	plant_close(p);
}
END_TEST

START_TEST(a_busy_gpu_is_not_lost)
{
	struct fake_cuda *fake = load_fake();
	struct backend *be;
	struct error err;
	float seen;

	ck_assert(!backend_create(&be, "cuda", 1, &err));

	struct buffer *x = be->ops->alloc(be, 1);

	be->timeout_ms = 100;
	fake->launch_ms = 0.1;
	for (int i = 1; i <= 5000; i++)
		be->ops->fill(be, x, (float)i, 1);
	ck_assert_msg(!be->ops->download(be, &seen, x, 1), "%s", be->why.text);
	ck_assert_float_eq(seen, 5000);
	backend_destroy(be);
}
END_TEST

START_TEST(an_old_driver_is_named_with_its_remedy)
{
	struct backend *be;
	struct error err;

	load_fake()->version = 10020;
	ck_assert_int_eq(backend_create(&be, "cuda", 1, &err), -ENODEV);
	assert_has(err.text, "supports CUDA 10.2, and this build needs one for CUDA 1");
	assert_has(err.text, "or later): update the driver");
}
END_TEST

START_TEST(textures_are_used_only_if_they_read_rightly)
{
	struct fake_cuda *fake = load_fake();

	fake->texture_error = 0.5f * (float)_i;
	agree_on_method("cuda", 0);
	ck_assert(_i ? fake->textured == 1 : fake->textured > 1);
}
END_TEST

START_TEST(dart_is_batched)
{
	struct fake_cuda *fake = load_fake();
	struct lab *l = lab_open(small_rig,
				 "motion={views: 24, step_deg: 5}; checks={coverage: no, quality: "
				 "no}; reconstruct={backend: cuda, method: dart, tolerance: 1e-9}",
				 "part", 1);

	lab_scan_specimen(l, 2);
	fake->launches = fake->waits = 0;
	ck_assert_int_eq(lab_inspect(l)->iterations, 40);
	printf("DART: %d launches and %d waits\n", fake->launches, fake->waits);
	ck_assert_int_lt(fake->launches, 1000);
	ck_assert_int_lt(fake->waits, 20);
	ck_assert_double_gt(lab_metrics(l).mcc, 0.95);
	lab_close(l);
}
END_TEST

START_TEST(a_gpu_works_while_the_views_come)
{
	struct fake_cuda *fake = load_fake();
	struct lab *l[2];

	for (int i = 0; i < 2; i++) {
		l[i] = lab_open(small_rig,
				text_of("detector.rows=%d; reconstruct={backend: cuda, roi: none}",
					_i ? 6 : 1),
				"part", 1);
		lab_scan_specimen(l[i], 2);
		lab_normalize(l[i], l[i]->processor.scan);
		for (int views = 9; i && views < 60; views += 8)
			inspector_advance(l[i]->processor.inspector[0], l[i]->processor.scan,
					  views);
		fake->launches = 0;
		lab_judge(l[i], (struct inspection){ 0 });
	}
	ck_assert_int_eq(fake->launches, 2);
	ck_assert_double_lt(lab_difference(l[0], l[1]), 1e-5);
	lab_close(l[0]);
	lab_close(l[1]);
}
END_TEST

START_TEST(a_driver_that_never_returns_still_gives_verdicts)
{
	int port = tcp_free_port();
	struct plant *p =
		plant_create(small_rig, text_of("reconstruct: {backend: cuda, gpu_timeout_ms: "
						"60000}\nverdict: {budget_ms: 1200, slots: 2}\n"
						"sockets: {http: '127.0.0.1:%d'}",
						port));

	int notices = notify_listen();

	p->launcher = text_of("NOTIFY_SOCKET=$PWD/notify WATCHDOG_USEC=100000 %s", with_fake());
	plant_start(p);
	file_put("gpu-fault", "block");
	for (int i = 0; i < 3; i++)
		plant_send(p, text_of("%d", i), p->good);
	for (int i = 0; i < 3; i++)
		plant_expect(p, text_of("%d", i), i < 2 ? "deadline" : "overload");
	plant_await(p, "\"name\":\"stuck\"", true);
	assert_has(http_ask(port, "GET", "/healthz"), " 503 ");
	while (!strstr(notify_await(notices, "STATUS="), "stuck"))
		continue;
	assert_has(notify_await(notices, ""), "STATUS=");
	unlink("gpu-fault");
	notify_await(notices, "WATCHDOG=1");
	close(notices);
	plant_await(p, "\"name\":\"stuck\"", false);
	ck_assert_ptr_null(plant_verdict(p, 100));
	plant_close(p);
}
END_TEST

START_TEST(auto_leaves_a_slower_gpu_and_says_why)
{
	struct plant *p = plant_create(small_rig, "");

	p->launcher = with_fake();
	plant_start(p);
	assert_has(file_get("log"), "cuda: stand-in 0 took");
	assert_has(file_get("log"), text_of("back end %s", cpu_best_flavour()));
	plant_close(p);
}
END_TEST

void suite_cuda(TCase *tc)
{
	if (!have_fake) {
		puts("Skipped: the CUDA driver's tests, because nvcc was not found");
		return;
	}
	tcase_add_test(tc, kernels_match_plain_c);
	tcase_add_loop_test(tc, methods_match_plain_c, 0, AGREE_METHODS);
	tcase_add_test(tc, the_daemon_gives_the_same_verdicts);
	tcase_add_loop_test(tc, an_upload_overlaps_the_kernels_before_it, 0, 2);
	tcase_add_loop_test(tc, a_failure_at_each_call_is_survived, 0, 2);
	add_table_test(tc, a_lost_gpu_loses_no_object, faults);
	add_table_test(tc, a_restart_that_fails_leaves_the_lane_on_the_cpu, relapses);
	tcase_add_test(tc, a_gpu_that_keeps_failing_is_given_up);
	tcase_add_test(tc, a_busy_gpu_is_not_lost);
	tcase_add_test(tc, an_old_driver_is_named_with_its_remedy);
	tcase_add_loop_test(tc, textures_are_used_only_if_they_read_rightly, 0, 2);
	tcase_add_test(tc, dart_is_batched);
	tcase_add_loop_test(tc, a_gpu_works_while_the_views_come, 0, 2);
	tcase_add_test(tc, a_driver_that_never_returns_still_gives_verdicts);
	tcase_add_test(tc, auto_leaves_a_slower_gpu_and_says_why);
}
