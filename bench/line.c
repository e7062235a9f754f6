/* The daemon's latency, throughput and memory, timed at a client with the journal on. It prints one
 * JSON object; bench/peers.py holds the figures against their goals. bench-line [NAME [SECONDS
 * [RATE]]]. Pots go to the daemon in the folder $BENCH_DAEMON, if that is set. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "tests/support/plant.h"
#include "tools/profiles.h"
#include "tools/sim/conveyor.h"

enum {
	POTS = 20,
	TIMED_POTS = 300,
	BROWSERS = 10,
	POLL_MS = 400,
	WHOLE_SECONDS = 300,
	WHOLE_PER_S = 20
};
/* A pot then takes 84 ms to turn, far less than on any real table. */
#define FRAME_HZ 4000

static float *make_pots(struct plant *p)
{
	size_t count = rig_scan_count(&p->config->rig);
	float *pots = arena_new(&p->line.arena, float, POTS *count);

	for (int i = 0; i < POTS; i++) {
		line_next(&p->line, i);
		memcpy(pots + i * count, p->line.scan, count * sizeof(float));
	}
	return pots;
}

static float time_pot(struct plant *p, const float *pots, int index)
{
	const float *pot = pots + index % POTS * rig_scan_count(&p->config->rig);
	const char *id = text_of("pot-%d", index);
	int last = p->config->rig.views - 1;

	p->sender.rate_hz = FRAME_HZ;
	plant_send_views(p, id, pot, 0, last);
	p->sender.rate_hz = 0;
	clock_sleep_ms(1000.0 / FRAME_HZ);
	int64_t start_ns = clock_now_ns();

	plant_send_views(p, id, pot, last, last + 1);
	require(!strcmp(json_text(plant_verdict(p, PATIENCE_MS), "verdict"), "pass"), "%s: %s", id,
		json_text(p->heard, "detail"));
	return (float)clock_ms_since(start_ns);
}

static json_t *summary(struct plant *p, float *latency_ms, int count)
{
	return json_pack("{sf sf sf sf}", "median_ms", quantile(latency_ms, count, 0.5), "p99_ms",
			 quantile(latency_ms, count, 0.99), "late",
			 json_number(plant_status(p), "counters.late"), "peak_mib",
			 (double)process_kib(p->pid, "VmHWM") / 1024);
}

/* Keeps two pots under way, so that the daemon is never idle and never overloaded. */
static double sustained_pots_per_s(struct plant *p, const float *pots)
{
	int64_t start_ns = clock_now_ns();

	for (int i = 0; i < TIMED_POTS + 2; i++) {
		if (i >= 2)
			plant_expect(p, text_of("run-%d", i - 2), "ok");
		if (i < TIMED_POTS)
			plant_send(p, text_of("run-%d", i),
				   pots + i % POTS * rig_scan_count(&p->config->rig));
	}
	return TIMED_POTS / clock_ms_since(start_ns) * 1000;
}

static json_t *bench_pots(const char *settings)
{
	struct plant *p = plant_create(profile_hsmart, settings);
	const char *other = getenv("BENCH_DAEMON");
	const float *pots = make_pots(p);
	float latency_ms[TIMED_POTS];

	p->launcher = other ? text_of("PATH='%s' exec", other) : p->launcher;
	plant_start(p);
	for (int i = 0; i < TIMED_POTS; i++)
		latency_ms[i] = time_pot(p, pots, i);
	double rate = sustained_pots_per_s(p, pots);
	json_t *figures = summary(p, latency_ms, TIMED_POTS);

	json_object_set_new(figures, "objects_per_s", json_real(rate));
	json_object_set_new(figures, "frames_per_s", json_real(rate * p->config->rig.views));
	plant_close(p);
	return figures;
}

struct crowd {
	int port;
	atomic_bool present, done;
	atomic_int latest_seq, pictures;
};

static bool fetch(int port, const char *path, int seq)
{
	static char reply[1 << 16];
	int fd = tcp_connect(port);
	ssize_t first =
		dprintf(fd, seq ? "GET %s%d.png HTTP/1.0\r\n\r\n" : "GET %s HTTP/1.0\r\n\r\n", path,
			seq) > 0
			? read(fd, reply, sizeof(reply))
			: 0;
	bool found = first > 12 && !memcmp(reply + 9, "200", 3);

	while (read(fd, reply, sizeof(reply)) > 0)
		continue;
	close(fd);
	return found;
}

/* The requests that the page makes, at its rate, for all the browsers. */
static void *browse(void *arg)
{
	struct crowd *c = arg;

	for (; !c->done; clock_sleep_ms((double)POLL_MS / BROWSERS))
		if (c->present && fetch(c->port, "/api/state", 0))
			c->pictures += fetch(c->port, "/api/slice/", c->latest_seq) +
				       fetch(c->port, "/api/sinogram/", c->latest_seq);
	return NULL;
}

/* Rounds with and without the crowd take turns, so that the machine's moods fall on both. */
static json_t *bench_operators(void)
{
	struct crowd crowd = { .port = tcp_free_port() };
	int modbus_port = tcp_free_port(), stalled[2] = { -1, -1 };
	struct plant *p = plant_create(
		profile_hsmart, text_of("sockets: {http: '127.0.0.1:%d', modbus: '127.0.0.1:%d'}",
					crowd.port, modbus_port));
	const float *pots = make_pots(p);
	float latency_ms[2][TIMED_POTS / 2];
	int timed[2] = { 0, 0 };
	pthread_t thread;

	plant_start(p);
	require(!pthread_create(&thread, NULL, browse, &crowd), "no thread");
	for (int i = 0; timed[1] < TIMED_POTS / 2; i++) {
		bool present = i / POTS % 2;

		for (int k = 0; present != crowd.present && k < 2; k++)
			require(present ? write(stalled[k] =
							tcp_connect(k ? modbus_port : crowd.port),
						"GET /", 5) == 5
					: !close(stalled[k]),
				"cannot stall");
		crowd.present = present;
		float ms = time_pot(p, pots, i);

		crowd.latest_seq = i + 1;
		if (timed[present] < TIMED_POTS / 2)
			latency_ms[present][timed[present]++] = ms;
	}
	crowd.done = true;
	pthread_join(thread, NULL);
	require(crowd.pictures > 0, "the browsers saw no picture");
	json_t *figures = json_pack("{so so}", "alone", summary(p, latency_ms[0], timed[0]),
				    "watched", summary(p, latency_ms[1], timed[1]));

	plant_close(p);
	return figures;
}

struct belt_run {
	const char *const *profile;
	int loop, count; /* fruit that are made beforehand; and timed */
	double per_s;
	int heard, unknown;
	float *latency_ms;
};

static void count_verdicts(struct plant *p, struct belt_run *b, double patience_ms)
{
	while (b->heard < b->count && plant_verdict(p, patience_ms)) {
		if (*json_text(p->heard, "object") == '-')
			continue;
		if (!strcmp(json_text(p->heard, "verdict"), "unknown") && !b->unknown++)
			fprintf(stderr, "the first unknown: %s\n", json_text(p->heard, "detail"));
		b->latency_ms[b->heard++] = (float)json_number(p->heard, "latency_ms");
	}
}

/* A loop of frames, made beforehand. Its last carriers hold its first fruit again, so it has no
 * seam. */
static json_t *bench_fruit(struct belt_run b)
{
	struct plant *p = plant_create(*b.profile, "");
	const struct config *c = p->config;
	int spacing = (int)lround(c->rig.carrier_mm / c->step.position_mm), loop = b.loop * spacing;
	size_t cells = rig_view_count(&c->rig);
	float *frames = arena_new(&p->line.arena, float, loop *cells);
	struct wear wear = line_realistic(&p->line);
	struct conveyor belt;
	struct error err;

	b.latency_ms = arena_new(&p->line.arena, float, b.count);
	detector_wear(&p->line.detector, &wear);
	require(conveyor_init(&belt, &p->line, INT64_MAX, false), "out of memory");
	belt.period = b.loop;
	for (int k = 0; k < loop + 4 * spacing; k++) {
		conveyor_next(&belt);
		memcpy(frames + k % loop * cells, p->line.scan, cells * sizeof(float));
	}
	plant_start(p);
	p->sender.rate_hz = b.per_s * spacing;
	int64_t start_ns = clock_now_ns();

	for (int k = 0; k < (b.count + 3) * spacing; k++) {
		struct pose at = { NAN, c->start.position_mm + k * c->step.position_mm };

		require(!sender_send(&p->sender,
				     &(struct outgoing){ FRAME_PROJECTION, NULL, -1, at,
							 frames + k % loop * cells, UINT16_MAX,
							 NULL, 0 },
				     &err),
			"%s", err.text);
		count_verdicts(p, &b, 0);
	}
	count_verdicts(p, &b, PATIENCE_MS);
	double rate = (b.heard - b.unknown) / clock_ms_since(start_ns) * 1000;
	json_t *figures = summary(p, b.latency_ms, b.heard);

	json_object_set_new(figures, "objects_per_s", json_real(rate));
	json_object_set_new(figures, "unknown", json_integer(b.unknown));
	plant_close(p);
	return figures;
}

static void run(json_t *all, const char *name, const char *only, int seconds, int per_s)
{
	if (only && strcmp(only, name) != 0)
		return;
	scratch_enter();
	json_object_set_new(
		all, name,
		!strcmp(name, "fruit") ? bench_fruit((struct belt_run){ .profile = &profile_fruit,
									.loop = 100,
									.count = 1500,
									.per_s = 110 })
		: !strcmp(name, "fruit-3d")
			? bench_fruit((struct belt_run){ .profile = &profile_fruit_3d,
							 .loop = 24,
							 .count = per_s * seconds,
							 .per_s = per_s })
		: !strcmp(name, "operators")
			? bench_operators()
			: bench_pots(strcmp(name, "amer") != 0 ? "reconstruct: {roi: none}" : ""));
	scratch_leave();
}

int main(int argc, char **argv)
{
	static const char *const names[] = { "amer", "whole", "operators", "fruit", "fruit-3d" };
	json_t *all = json_object();

	for (int i = 0; i < COUNT_OF(names); i++)
		run(all, names[i], argc > 1 ? argv[1] : NULL,
		    argc > 2 ? (int)strtol(argv[2], NULL, 10) : WHOLE_SECONDS,
		    argc > 3 ? (int)strtol(argv[3], NULL, 10) : WHOLE_PER_S);
	json_dumpf(all, stdout, JSON_INDENT(1) | JSON_REAL_PRECISION(4));
	putchar('\n');
	json_decref(all);
	return 0;
}
