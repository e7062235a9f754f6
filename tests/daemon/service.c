/* Life under systemd: notifications, reloads and the stop. */
#include <sched.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "tests/suites.h"
#include "tests/support/plant.h"

START_TEST(it_speaks_the_notify_protocol)
{
	struct plant *p = plant_create(small_rig, "");
	int fd = notify_listen();

	p->launcher = ": >log; NOTIFY_SOCKET=$PWD/notify WATCHDOG_USEC=400000 "
		      "JOURNAL_STREAM=$(stat -c %d:%i log) exec";
	plant_start(p);
	ck_assert_str_eq(notify_await(fd, ""), "READY=1");
	notify_await(fd, "WATCHDOG=1");
	notify_await(fd, "WATCHDOG=1");
	plant_send(p, "a", p->good);
	while (!strstr(notify_await(fd, "STATUS=running"), "1 pass"))
		continue;
	kill(p->pid, SIGHUP);
	notify_await(fd, "RELOADING=1");
	notify_await(fd, "READY=1");
	kill(p->pid, SIGTERM);
	notify_await(fd, "STOPPING=1");
	assert_has(file_get("log"), "\n<5>lane is ready");
	close(fd);
	plant_close(p);
}
END_TEST

/* Nobody reads the socket, so its queue fills. */
START_TEST(a_stalled_service_manager_holds_nothing_up)
{
	struct plant *p = plant_create(small_rig, "");
	struct sockaddr_un address = { AF_UNIX, "notify" };
	int fd = notify_listen();

	p->launcher = "NOTIFY_SOCKET=$PWD/notify exec";
	plant_start(p);
	for (int filler = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	     sendto(filler, "x", 1, MSG_DONTWAIT, (struct sockaddr *)&address, sizeof(address)) >
	     0;)
		continue;
	kill(p->pid, SIGHUP);
	plant_await(p, "\"reloads\":1", true);
	plant_send(p, "a", p->good);
	plant_expect(p, "a", "ok");
	close(fd);
	plant_close(p);
}
END_TEST

START_TEST(a_reload_comes_between_objects)
{
	struct plant *p = plant_open("verdict: {idle_ms: 15000}");

	plant_send_views(p, "old", p->holed, 0, 30);
	plant_await(p, "\"open_objects\":1", true);
	file_put("lane.yaml",
		 "verdict: {idle_ms: 15000}\nline: renamed\nclassify: {rules: {void: {max_count: "
		 "99}}}\nreconstruct: {method: sart}");
	kill(p->pid, SIGHUP);
	plant_await(p, "\"reloads\":1", true);
	plant_send_views(p, "old", p->holed, 30, 60);
	plant_send(p, "new", p->holed);
	plant_expect(p, "old", "void");
	ck_assert_str_eq(json_text(plant_expect(p, "new", "ok"), "line"), "renamed");
	plant_close(p);
}
END_TEST

static const char *const bad_reloads[][2] = {
	{ "verdict: {budgt_ms: 5}", "did you mean verdict.budget_ms" },
	{ "motion: {views: 90}", "motion.views has changed, which takes a restart" },
};

START_TEST(a_bad_file_leaves_the_old_configuration)
{
	struct plant *p = plant_open("");

	file_put("lane.yaml", bad_reloads[_i][0]);
	ck_assert_int_eq(shell("tomogated --reload %d", p->pid).status, 1);
	assert_has(file_get(".err"), "refused");
	plant_await(p, bad_reloads[_i][1], true);
	assert_has(file_get("log"), "old configuration is still running");
	plant_send(p, "a", p->good);
	plant_expect(p, "a", "ok");
	file_put("lane.yaml", "");
	ck_assert_int_eq(shell("tomogated --reload %d", p->pid).status, 0);
	plant_await(p, "reload-failed", false);
	plant_close(p);
}
END_TEST

static const char *const places[][3] = {
	{ "rig.yaml", "journal.scans=new/deep", NULL },
	{ "rig.yaml", "journal.scans=rig.yaml/scans", "journal.scans: cannot write in" },
	{ "rig.yaml", "journal.scans=/proc/scans", "journal.scans: cannot write in /proc" },
	{ "rig.yaml", "journal.path=rig.yaml/a.db", "journal.path: cannot write in" },
	{ "etc/tomogate/one.yaml", "journal.scans=/var/lib/tomogate/one/scans", NULL },
	{ "etc/tomogate/one.yaml", "journal.scans=/srv/big/scans", NULL },
	{ "etc/tomogate/one.yaml", "journal.scans=/var/lib/tomogate/one2", "sandbox cannot write" },
	{ "etc/tomogate/one.yaml", "journal.scans=etc/tomogate/scans", "sandbox cannot write" },
};

START_TEST(the_check_finds_a_place_that_cannot_be_written)
{
	file_put("rig.yaml", small_rig);
	ck_assert(!shell("d=etc/systemd/system/tomogated@one.service.d; mkdir -p etc/tomogate $d; "
			 "cp rig.yaml etc/tomogate/one.yaml; echo 'ReadWritePaths=/mnt -/srv/big/' "
			 ">$d/a.conf")
			   .status);
	struct outcome o = shell("tomogated --check -c %s --set %s", places[_i][0], places[_i][1]);

	assert_has(o.err, places[_i][2] ? places[_i][2] : "is valid");
	ck_assert_int_eq(o.status, places[_i][2] ? 2 : 0);
	ck_assert(access("new", F_OK));
}
END_TEST

START_TEST(export_finds_the_journal_of_a_unit)
{
	struct plant *p = plant_create(small_rig, "journal: {path: ~}");

	p->launcher = "STATE_DIRECTORY=$PWD/var/lib/tomogate/one exec";
	plant_start(p);
	plant_send(p, "a", p->good);
	plant_expect(p, "a", "ok");
	plant_stop(p, SIGTERM);
	assert_has(shell("mkdir -p etc/tomogate; echo 'line: lane' >etc/tomogate/one.yaml; "
			 "tomogate export -c etc/tomogate/one.yaml --from '8h ago'")
			   .out,
		   ",a,pass,");
	plant_close(p);
}
END_TEST

START_TEST(a_stop_drains)
{
	struct plant *p = plant_open("reconstruct: {method: sirt, iterations: 2000, tolerance: "
				     "0}\nverdict: {idle_ms: 15000}");

	plant_send(p, "whole", p->good);
	plant_send_views(p, "half", p->good, 0, 30);
	plant_await(p, "\"frames\":90", true);
	kill(p->pid, SIGINT);
	plant_expect(p, "whole", "ok");
	plant_expect(p, "half", "shutdown");
	plant_close(p);
}
END_TEST

START_TEST(pinning_and_silence_show)
{
	struct plant *p = plant_open("service: {cpus: [0], priority: 1}\nalarms: {silence_s: 0.1}");

	plant_await(p, "no-frames", true);
	ck_assert(strstr(file_get(text_of("/proc/%d/status", p->pid)), "Cpus_allowed_list:\t0\n") ||
		  strstr(file_get("log"), "service.cpus has no effect"));
	ck_assert(sched_getscheduler(p->pid) == SCHED_FIFO ||
		  strstr(file_get("log"), "service.priority has no effect"));
	json_t *beat = client_next(p->results, "heartbeat", PATIENCE_MS);

	ck_assert(json_is_integer(json_object_get(beat, "seq")));
	json_decref(beat);
	plant_close(p);
}
END_TEST

void suite_service(TCase *tc)
{
	tcase_add_test(tc, it_speaks_the_notify_protocol);
	tcase_add_test(tc, a_stalled_service_manager_holds_nothing_up);
	tcase_add_test(tc, a_reload_comes_between_objects);
	add_table_test(tc, a_bad_file_leaves_the_old_configuration, bad_reloads);
	add_table_test(tc, the_check_finds_a_place_that_cannot_be_written, places);
	tcase_add_test(tc, export_finds_the_journal_of_a_unit);
	tcase_add_test(tc, a_stop_drains);
	tcase_add_test(tc, pinning_and_silence_show);
}
