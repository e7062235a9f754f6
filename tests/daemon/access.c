/* Who may talk to the daemon, and what the status socket takes. */
#include "tests/suites.h"
#include "tests/support/plant.h"

#define TOOL "-c rig.yaml -c base.yaml -c lane.yaml"
#define AS(name) " --set 'security={secret_key: " name ".key, daemon_key: daemon.pub}'"
#define IN_THE_CLEAR " --set 'security={secret_key: none, allowed_keys: none}'"

static bool hears_heartbeats(struct plant *p, const char *key)
{
	struct client client = p->client;
	struct error err;

	ck_assert(!curve_init(&client.curve, key, "daemon.pub", &err));
	void *results = client_socket(
		&client,
		(struct socket_plan){ .type = ZMQ_SUB, .endpoint = p->config->sockets.results },
		&err);
	bool heard = socket_wait(results, key && *key == 'f' ? PATIENCE_MS : 700);

	socket_close(results);
	return heard;
}

START_TEST(only_listed_keys_get_in)
{
	ck_assert(!shell("for k in daemon friend stranger; do tomogate keygen $k; done; cat "
			 "friend.pub >allowed")
			   .status);
	struct plant *p =
		plant_open(text_of("security: {secret_key: daemon.key, allowed_keys: allowed}\n"
				   "sockets: {frames: 'tcp://127.0.0.1:%d', frames_bind: %s}",
				   tcp_free_port(), _i ? "yes" : "no"));

	sender_close(&p->sender);
	ck_assert(hears_heartbeats(p, "friend.key") && !hears_heartbeats(p, "stranger.key") &&
		  !hears_heartbeats(p, NULL));
	ck_assert_int_eq(shell("tomogate status --timeout-ms 20000 " TOOL AS("friend")).status, 0);
	ck_assert_int_eq(shell("tomogate status --timeout-ms 500 " TOOL AS("stranger")).status, 1);
	ck_assert_int_eq(shell("tomogate status --timeout-ms 500 " TOOL IN_THE_CLEAR).status, 1);
	ck_assert(!shell("tomogate simulate -c rig.yaml --count 2 --out scans").status);
	ck_assert_int_eq(
		shell("tomogate send --timeout-ms 500 scans/part-000.tif " TOOL AS("stranger"))
			.status,
		1);
	ck_assert_int_eq(
		shell("tomogate send --timeout-ms 500 scans/part-000.tif " TOOL IN_THE_CLEAR)
			.status,
		1);
	ck_assert_int_eq(shell("tomogate send scans/part-001.tif " TOOL AS("friend")).status, 0);
	plant_expect(p, "part-001", "void");
	assert_has(file_get("log"), "not in security.allowed_keys");
	file_put("allowed", "# nobody\n");
	ck_assert_int_eq(shell("tomogate status --timeout-ms 500 " TOOL AS("friend")).status, 1);
	plant_close(p);
}
END_TEST

START_TEST(keys_are_private_and_never_overwritten)
{
	ck_assert_str_eq(shell("tomogate keygen k >/dev/null && stat -c %%a k.key").out, "600\n");
	assert_has(shell("tomogate keygen k").err, "File exists");
	file_put("rig.yaml", small_rig);
	file_put("allowed", "\nshort\n");
	struct outcome o = shell("tomogated --check -c rig.yaml --set 'security={secret_key: "
				 "k.key, allowed_keys: allowed}'");

	ck_assert_int_eq(o.status, 2);
	assert_has(o.err, "allowed:2");
}
END_TEST

START_TEST(a_bad_request_gets_an_error)
{
	const char *const requests[][2] = {
		{ "", "not JSON" },
		{ "[]", "not a JSON object" },
		{ "{\"cmd\": \"shutdown\"}", "cmd must be" },
		{ "{\"cmd\": \"replay\"}", "from_seq" },
		{ "{\"cmd\": \"replay\", \"from_seq\": \"1 OR 1\"}", "from_seq" },
		{ "\xff\xfe", "not JSON" },
		{ text_of("%0100000d", 1), "past the limit" },
	};
	struct plant *p = plant_open("");

	for (int i = 0; i < COUNT_OF(requests); i++)
		assert_has(json_text(plant_ask(p, requests[i][0]), "error"), requests[i][1]);
	ck_assert_str_eq(json_text(plant_status(p), "state"), "running");
	plant_close(p);
}
END_TEST

void suite_access(TCase *tc)
{
	tcase_add_loop_test(tc, only_listed_keys_get_in, 0, 2);
	tcase_add_test(tc, keys_are_private_and_never_overwritten);
	tcase_add_test(tc, a_bad_request_gets_an_error);
}
