/* A long run of the real daemon, with every fault that can be injected: soak OBJECTS KILLS [SEED]
 */
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "tests/soak/ledger.h"
#include "tests/support/plant.h"

enum {
	VIEWS = 24,
	CELLS = 48,
	UNDER_WAY = 6,
	SPECIMENS = 400,
	BURST = 300,
	FRAME_BYTES = 20000,
	MAX_GROWTH_KIB = 2048
};

static const char rig[] = "detector: {cells: 48, pitch_mm: 1}\ngeometry: {beam: parallel}\nmotion: "
			  "{views: 24, step_deg: 7.5}\n"
			  "reconstruct: {method: sart, iterations: 4, min_iterations: 4, roi: "
			  "none, threads: 1}\nclassify: {kind: voids}\n";

struct soak {
	struct plant *plant;
	struct ledger ledger;
	struct rng rng;
	float scans[SPECIMENS][VIEWS * CELLS];
	uint16_t blocks[SPECIMENS][VIEWS * CELLS];
	bool sound[SPECIMENS];
	int total, junk, oversize, lossy, restarts, reloads, bursts, kills;
	double burst_ms;
};

static void catch_up(struct soak *s)
{
	json_t *verdict;
	size_t i;

	do {
		json_t *page =
			plant_ask(s->plant, text_of("{\"cmd\": \"replay\", \"from_seq\": %lld}",
						    (long long)s->ledger.seq + 1));

		json_array_foreach (json_object_get(page, "verdicts"), i, verdict)
			ledger_enter(&s->ledger, verdict, false);
	} while (json_is_true(json_object_get(s->plant->said, "more")));
}

/* Listen until no more than this many objects await their verdicts. */
static void settle(struct soak *s, int under_way)
{
	for (bool must = true; must || socket_wait(s->plant->results, 0);) {
		must = s->ledger.sent - 1 - s->ledger.last_id > under_way;
		if (plant_verdict(s->plant, must ? PATIENCE_MS : 0))
			ledger_enter(&s->ledger, s->plant->heard, true);
		else
			require(!must, "no verdict for object %d\n%s", s->ledger.last_id + 1,
				file_get("log"));
	}
}

/* Views from `lost_from` to before `lost_to` are not sent. */
static void send_object(struct soak *s, int lost_from, int lost_to, bool as_block)
{
	struct item *item = &s->ledger.item[s->ledger.sent];
	const char *id = text_of("%d", s->ledger.sent++);
	int which = rng_int(&s->rng, 0, SPECIMENS - 1);

	item->may_pass = s->sound[which] && lost_to - lost_from <= VIEWS / 10;
	if (as_block) {
		plant_send_raw(s->plant,
			       text_of("{\"type\":\"uint16\",\"shape\":[24,48],\"ct\":{\"object\":%"
				       "s,\"view\":0}}",
				       id),
			       s->blocks[which], sizeof(s->blocks[0]));
	} else {
		plant_send_views(s->plant, id, s->scans[which], 0, lost_from);
		plant_send_views(s->plant, id, s->scans[which], lost_to, VIEWS);
	}
	item->sent_ns = clock_now_ns();
}

static void send_junk(struct soak *s)
{
	static const char *const headers[] = {
		"", "{", "{\"type\":\"uint16\",\"shape\":[1,47]}",
		"{\"type\":\"uint16\",\"shape\":[1,48],\"ct\":{\"object\":0,\"view\":99}}"
	};

	plant_send_raw(s->plant, headers[s->junk++ % COUNT_OF(headers)], s->blocks, 2 * CELLS);
}

/* It ends the connection, and with it whatever follows, so the sender waits for the new one. */
static void send_oversize(struct soak *s)
{
	static const char large[2 * FRAME_BYTES];

	settle(s, 0);
	double bad = json_number(plant_status(s->plant), "counters.bad");

	plant_send_raw(s->plant, "{}", large, sizeof(large));
	while (json_number(plant_status(s->plant), "counters.bad") == bad)
		clock_sleep_ms(5);
	plant_restart_sender(s->plant);
	s->oversize++;
}

static void restart_sender_mid_object(struct soak *s)
{
	send_object(s, VIEWS / 2, VIEWS, false);
	settle(s, 0);
	plant_restart_sender(s->plant);
	s->restarts++;
}

static void send_burst(struct soak *s)
{
	settle(s, 0);
	int64_t start_ns = clock_now_ns();

	for (int i = 0; i < BURST; i++)
		send_object(s, 0, 0, true);
	s->burst_ms += clock_ms_since(start_ns);
	s->bursts++;
	settle(s, 0);
}

/* Every other kill finds objects at all stages; the rest find a half-sent one that must be
 * answered. */
static void kill_daemon(struct soak *s)
{
	bool blind = s->kills++ % 2;

	settle(s, 0);
	for (int i = 0; blind && i < UNDER_WAY; i++) {
		send_object(s, 0, 0, false);
		s->ledger.item[s->ledger.sent - 1].excused = true;
	}
	if (blind) {
		clock_sleep_ms(rng_uniform(&s->rng, 0, 4));
	} else {
		send_object(s, VIEWS / 2, VIEWS, false);
		for (int id = s->ledger.sent - 1;
		     !json_number(plant_status(s->plant), "open_objects") &&
		     s->ledger.last_id < id;)
			settle(s, 1);
		plant_await(s->plant, "\"journal_backlog\":0", true);
	}
	kill(s->plant->pid, SIGKILL);
	while (plant_verdict(s->plant, 20))
		ledger_enter(&s->ledger, s->plant->heard, true);
	plant_stop(s->plant, SIGKILL);
	plant_start(s->plant);
	while (plant_verdict(s->plant, 100))
		continue;
	catch_up(s);
	s->ledger.last_id = s->ledger.sent - 1;
}

static void step(struct soak *s)
{
	int dice = rng_int(&s->rng, 0, 9999), from = rng_int(&s->rng, 1, VIEWS - 10);

	if (dice < 500)
		send_junk(s);
	else if (dice < 530)
		send_object(s, from, from + rng_int(&s->rng, 1, 8), false), s->lossy++;
	else if (dice < 536)
		send_oversize(s);
	else if (dice < 542)
		restart_sender_mid_object(s);
	else if (dice < 552)
		s->reloads += !kill(s->plant->pid, SIGHUP);
	else if (dice < 556 && s->ledger.sent + BURST < s->total)
		send_burst(s);
	else
		send_object(s, 0, 0, dice % 2);
	settle(s, UNDER_WAY);
}

static double measure_capacity(struct soak *s)
{
	int64_t start_ns = clock_now_ns();

	for (int i = 0; i < BURST; i++) {
		send_object(s, 0, 0, true);
		settle(s, UNDER_WAY);
	}
	return BURST / clock_ms_since(start_ns) * 1000;
}

static bool journal_agrees(struct soak *s)
{
	struct ledger again = { .item = calloc(s->total + BURST, sizeof(struct item)),
				.sent = s->ledger.sent },
		      books = s->ledger;

	s->ledger = again;
	catch_up(s);
	bool agrees = s->ledger.fingerprint == books.fingerprint;

	free(again.item);
	s->ledger = books;
	return agrees;
}

/* Three in five are sound, and one in seven meets with a mishap. */
static void make_specimens(struct soak *s)
{
	struct line *l = &s->plant->line;
	struct wear wear = line_realistic(l);

	detector_wear(&l->detector, &wear);
	for (int n = 0; n < SPECIMENS; n++) {
		l->wanted = n % 5 < 3 ? WANT_SOUND : WANT_FLAWED;
		l->mishap = n % 7 ? MISHAP_NONE : MISHAP_ANY;
		line_next(l, n);
		s->sound[n] = specimen_is_sound(&l->specimen);
		for (int i = 0; i < VIEWS * CELLS; i++)
			s->blocks[n][i] = (uint16_t)(s->scans[n][i] = l->scan[i]);
	}
}

static void open_plant(struct soak *s)
{
	s->plant = plant_create(
		rig, text_of("verdict: {idle_ms: 40}\nlimits: {frame_bytes: %d}\nsockets: {frames: "
			     "'tcp://127.0.0.1:%d', frames_type: pull}",
			     FRAME_BYTES, tcp_free_port()));
	make_specimens(s);
	s->ledger = (struct ledger){ .item = calloc(s->total + BURST, sizeof(struct item)),
				     .last_id = -1,
				     .budget_ms = s->plant->config->budget_ms };
	plant_start(s->plant);
}

/* Kills reset the memory, so they all fall in the first half, and memory is watched in the second.
 */
int main(int argc, char **argv)
{
	static struct soak s;
	struct error err;
	long early_kib = 0;

	require(argc >= 3, "usage: soak OBJECTS KILLS [SEED]");
	int kills = (int)strtol(argv[2], NULL, 10);

	s.total = (int)strtol(argv[1], NULL, 10);
	s.rng.state = argc > 3 ? strtoull(argv[3], NULL, 10) : 1;
	printf("soak with seed %llu\n", (unsigned long long)s.rng.state);
	scratch_enter();
	open_plant(&s);
	void *stalled = client_socket(
		&s.plant->client,
		(struct socket_plan){
			.type = ZMQ_SUB, .endpoint = s.plant->config->sockets.results, .queue = 1 },
		&err);
	double capacity = measure_capacity(&s);

	send_burst(&s);
	while (s.ledger.sent < s.total) {
		if (s.kills < kills && s.ledger.sent > (s.kills + 1.0) * s.total / 2 / kills)
			kill_daemon(&s);
		if (!early_kib && s.kills == kills &&
		    s.ledger.sent > 0.5 * s.total + fmin(0.4 * s.total, 10000))
			early_kib = process_kib(s.plant->pid, "RssAnon");
		step(&s);
	}
	settle(&s, 0);
	long late_kib = process_kib(s.plant->pid, "RssAnon");

	printf("injected: %d junk frames, %d oversize, %d objects with lost frames, %d sender "
	       "restarts, %d reloads, %d kills, a stalled subscriber,\n"
	       "and %d bursts of %d at %.0f times the capacity of %.0f objects a second\n",
	       s.junk, s.oversize, s.lossy, s.restarts, s.reloads, s.kills, s.bursts, BURST,
	       s.bursts * BURST / s.burst_ms * 1000 / capacity, capacity);
	bool balanced = ledger_close(&s.ledger), journaled = journal_agrees(&s),
	     flat = late_kib - early_kib < MAX_GROWTH_KIB;

	printf("the journal %s what was published\nthe daemon's own memory went from %ld to %ld "
	       "KiB\n",
	       journaled ? "holds exactly" : "DIFFERS from", early_kib, late_kib);
	socket_close(stalled);
	plant_close(s.plant);
	scratch_leave();
	puts(balanced && journaled && flat ? "soak passed" : "soak FAILED");
	return !(balanced && journaled && flat);
}
