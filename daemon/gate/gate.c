#include "daemon/gate/gate.h"

#include <inttypes.h>
#include <modbus.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/log.h"
#include "daemon/status/listen.h"
#include "daemon/thread.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

enum { MAX_CLIENTS = 16, POLL_MS = 50 };
/* Offsets in a request. */
enum {
	AT_PROTOCOL = 2,
	AT_LENGTH = 4,
	AT_UNIT = 6,
	AT_FUNCTION,
	AT_ADDRESS,
	AT_COUNT = 10,
	AT_BYTES = 12,
	AT_VALUES
};

/* Requests are gathered here, so that libmodbus never waits for a client that stalls half-way. */
struct client {
	int64_t heard_ns;
	int size;
	uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
};

struct gate {
	struct thread thread;
	const struct config *config;
	struct snapshot *snapshot;
	struct journal *journal;
	/* Guarded by the thread's lock: */
	struct registers registers;
	uint16_t written[REGISTERS]; /* those after REGISTER_TEST, as they read */
	struct labels selected;
	struct ejections ejections;
	struct gate_report report;
	/* The thread's own: */
	modbus_t *modbus;
	struct pollfd fds[MAX_CLIENTS + 1]; /* the last listens */
	struct client clients[MAX_CLIENTS];
	struct log_limit log;
	struct stats stats;
};

static void hang_up(struct gate *g, int i)
{
	if (g->fds[i].fd >= 0)
		close(g->fds[i].fd);
	g->fds[i] = (struct pollfd){ -1, POLLIN, 0 };
	if (i < MAX_CLIENTS)
		g->clients[i] = (struct client){ 0 };
}

static bool is_allowed(const struct words *allowed, const char *host)
{
	for (int i = 0; i < allowed->count; i++)
		if (!strcmp(allowed->at[i], host) ||
		    (!strncmp(host, "::ffff:", 7) && !strcmp(allowed->at[i], host + 7)))
			return true;
	return !allowed->count;
}

/* A PLC that reconnects leaves its old connection behind, so the longest silent one makes room. */
static void admit(struct gate *g)
{
	struct sockaddr_storage peer;
	socklen_t size = sizeof(peer);
	char host[NI_MAXHOST] = "";
	int fd = accept4(g->fds[MAX_CLIENTS].fd, (struct sockaddr *)&peer, &size,
			 SOCK_NONBLOCK | SOCK_CLOEXEC),
	    quietest = 0;

	if (fd < 0)
		return;
	getnameinfo((struct sockaddr *)&peer, size, host, sizeof(host), NULL, 0, NI_NUMERICHOST);
	if (!is_allowed(&g->config->sockets.modbus_clients, host)) {
		log_limited(&g->log, LOG_WARNING,
			    "refused Modbus client %s, which is not in sockets.modbus_clients",
			    host);
		close(fd);
		return;
	}
	for (int i = 1; i < MAX_CLIENTS; i++)
		if (g->clients[i].heard_ns < g->clients[quietest].heard_ns)
			quietest = i;
	hang_up(g, quietest);
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
	g->fds[quietest].fd = fd;
	g->clients[quietest].heard_ns = clock_now_ns();
}

static int word_at(const uint8_t *request, int at)
{
	return request[at] << 8 | request[at + 1];
}

static bool is_writable(const struct config *c, int address)
{
	return address == REGISTER_ACK ||
	       (address == REGISTER_EJECTED && c->sockets.modbus_confirm_ms > 0) ||
	       (address >= REGISTER_TEST_NEXT && address < REGISTERS && c->sockets.modbus_select);
}

/* A Modbus exception, or 0. `writes` becomes the number of registers that the request writes. */
static int screen(const struct config *c, const uint8_t *request, int size, int *writes)
{
	int function = request[AT_FUNCTION], count = word_at(request, AT_COUNT);

	if (function == MODBUS_FC_READ_HOLDING_REGISTERS ||
	    function == MODBUS_FC_READ_INPUT_REGISTERS)
		return size == AT_BYTES && count >= 1 && count <= MODBUS_MAX_READ_REGISTERS
			       ? 0
			       : MODBUS_EXCEPTION_ILLEGAL_DATA_VALUE;

	bool single = function == MODBUS_FC_WRITE_SINGLE_REGISTER;

	if (!single && function != MODBUS_FC_WRITE_MULTIPLE_REGISTERS)
		return MODBUS_EXCEPTION_ILLEGAL_FUNCTION;
	count = single ? 1 : count;
	for (int i = 0; i < MAX(count, 1); i++)
		if (!count || !is_writable(c, word_at(request, AT_ADDRESS) + i))
			return MODBUS_EXCEPTION_ILLEGAL_DATA_ADDRESS;
	if (single ? size != AT_BYTES
		   : size != AT_VALUES + 2 * count || request[AT_BYTES] != 2 * count)
		return MODBUS_EXCEPTION_ILLEGAL_DATA_VALUE;
	*writes = count;
	return 0;
}

/* A PLC may select the same in every cycle. */
static void select_labels(struct gate *g)
{
	struct labels now = { "", "" };

	registers_get_text(now.lot, g->written + REGISTER_LOT);
	registers_get_text(now.recipe, g->written + REGISTER_RECIPE);
	if (!strcmp(now.lot, g->selected.lot) && !strcmp(now.recipe, g->selected.recipe))
		return;
	g->selected = now;
	journal_add_event(g->journal, &(struct event){ EVENT_SELECTION, now.recipe, now.lot, 0,
						       verdict_now_ms() });
}

static void write_register(struct gate *g, int address, uint16_t value)
{
	if (address == REGISTER_ACK)
		registers_acknowledge(&g->registers, value);
	else if (address == REGISTER_EJECTED && value == ACK_FLUSH)
		g->report.missed_ns = 0;
	else if (address == REGISTER_EJECTED)
		ejections_confirm(&g->ejections, value);
	else if (address == REGISTER_SELECT && value)
		select_labels(g);
	g->written[address] = value;
}

/* With the lock. At NEVER_NS, all that are left. */
static void record_missed(struct gate *g, int64_t now_ns)
{
	char object[16];

	for (struct ejection missed; ejections_next_missed(&g->ejections, now_ns, &missed);) {
		snprintf(object, sizeof(object), "%" PRIu32, missed.object);
		journal_add_event(g->journal,
				  &(struct event){ EVENT_EJECTION,
						   now_ns == NEVER_NS ? "unconfirmed" : "missed",
						   object, missed.seq, verdict_now_ms() });
		g->report.last_missed = missed;
		g->report.missed++;
		g->report.missed_ns = now_ns;
	}
}

static bool reply(struct gate *g, int fd, const uint8_t *request, int size)
{
	uint16_t block[REGISTERS];
	modbus_mapping_t map = { .nb_registers = REGISTERS,
				 .tab_registers = block,
				 .nb_input_registers = REGISTERS,
				 .tab_input_registers = block };
	int writes = 0, exception = screen(g->config, request, size, &writes);

	modbus_set_socket(g->modbus, fd);
	if (exception)
		return modbus_reply_exception(g->modbus, request, exception) >= 0;
	snapshot_read(g->snapshot, &g->stats);
	thread_lock(&g->thread);
	for (int i = 0; i < writes; i++)
		write_register(g, word_at(request, AT_ADDRESS) + i,
			       (uint16_t)word_at(request,
						 size == AT_BYTES ? AT_COUNT : AT_VALUES + 2 * i));
	g->report.unheard_since_ns = g->registers.queued ? clock_now_ns() : 0;
	/* The heartbeat is the main loop's, so it stops if that does. */
	registers_fill(&g->registers, block, g->stats.state,
		       (uint16_t)((g->stats.posted_ns - g->stats.started_ns) / (100 * NS_PER_MS)));
	memcpy(block + REGISTER_EJECTED, g->written + REGISTER_EJECTED,
	       (REGISTERS - REGISTER_EJECTED) * sizeof(*block));
	thread_unlock(&g->thread);
	return modbus_reply(g->modbus, request, size, &map) >= 0;
}

/* False if the client is gone, speaks no Modbus, or reads no replies. */
static bool hear(struct gate *g, int fd, struct client *c)
{
	ssize_t got = read(fd, c->request + c->size, sizeof(c->request) - c->size);

	if (got <= 0)
		return got < 0 && errno == EAGAIN;
	c->size += (int)got;
	c->heard_ns = clock_now_ns();
	while (c->size > AT_FUNCTION) {
		int size = AT_UNIT + word_at(c->request, AT_LENGTH);

		if (word_at(c->request, AT_PROTOCOL) || size <= AT_FUNCTION ||
		    size > (int)sizeof(c->request))
			return false;
		if (c->size < size)
			break;
		if (!reply(g, fd, c->request, size))
			return false;
		memmove(c->request, c->request + size, c->size -= size);
	}
	return true;
}

static void run(void *arg)
{
	struct gate *g = arg;

	while (thread_rest(&g->thread, 0)) {
		/* A confirmation that has come by now is read before it can be called overdue. */
		int64_t now_ns = clock_now_ns();

		if (poll(g->fds, MAX_CLIENTS + 1, POLL_MS) < 0)
			continue;
		for (int i = 0; i < MAX_CLIENTS; i++)
			if (g->fds[i].revents && !hear(g, g->fds[i].fd, &g->clients[i]))
				hang_up(g, i);
		if (g->fds[MAX_CLIENTS].revents)
			admit(g);
		thread_lock(&g->thread);
		record_missed(g, now_ns);
		thread_unlock(&g->thread);
	}
}

int gate_start(struct gate **out, const struct config *c, struct snapshot *snapshot,
	       struct journal *journal, struct error *err)
{
	struct gate *g = *out = calloc(1, sizeof(*g));

	if (!g)
		return fail(err, ENOMEM, "out of memory");
	g->config = c;
	g->snapshot = snapshot;
	g->journal = journal;
	if (c->sockets.modbus_select) {
		const struct event *last = &journal_recovered(journal)->selection;

		registers_put_text(g->written + REGISTER_LOT, last->text ? last->text : "");
		registers_put_text(g->written + REGISTER_RECIPE, last->name ? last->name : "");
		registers_get_text(g->selected.lot, g->written + REGISTER_LOT);
		registers_get_text(g->selected.recipe, g->written + REGISTER_RECIPE);
	}
	g->registers = (struct registers){ .queue = calloc(c->sockets.modbus_queue,
							   sizeof(struct gate_result)),
					   .capacity = c->sockets.modbus_queue };
	g->modbus = modbus_new_tcp(NULL, 0);
	for (int i = 0; i <= MAX_CLIENTS; i++)
		g->fds[i] = (struct pollfd){ -1, POLLIN, 0 };
	if (!g->modbus || !g->registers.queue)
		return fail(err, ENOMEM, "out of memory");
	g->fds[MAX_CLIENTS].fd = listen_at(c->sockets.modbus, err);
	return g->fds[MAX_CLIENTS].fd < 0 ? -EIO
					  : thread_start(&g->thread, "modbus", false, run, g, err);
}

bool gate_stop(struct gate *g)
{
	if (!g)
		return true;
	if (!thread_stop(&g->thread, 3000))
		return false;
	for (int i = 0; i <= MAX_CLIENTS; i++)
		hang_up(g, i);
	record_missed(g, NEVER_NS);
	modbus_free(g->modbus);
	free(g->registers.queue);
	free(g);
	return true;
}

void gate_push(struct gate *g, struct gate_result result)
{
	thread_lock(&g->thread);
	registers_push(&g->registers, result);
	if (!result.action && g->config->sockets.modbus_confirm_ms > 0) {
		if (g->ejections.count == MAX_AWAITED)
			record_missed(g, clock_now_ns());
		ejections_await(
			&g->ejections,
			(struct ejection){
				result.seq, result.object,
				clock_now_ns() +
					clock_from_ms(g->config->sockets.modbus_confirm_ms) });
	}
	if (!g->report.unheard_since_ns)
		g->report.unheard_since_ns = clock_now_ns();
	thread_unlock(&g->thread);
}

bool gate_label(struct gate *g, struct labels *labels)
{
	thread_lock(&g->thread);

	bool announced = g->written[REGISTER_TEST_NEXT];

	g->written[REGISTER_TEST_NEXT] = 0;
	if (!*labels->lot)
		memcpy(labels->lot, g->selected.lot, sizeof(labels->lot));
	if (!*labels->recipe)
		memcpy(labels->recipe, g->selected.recipe, sizeof(labels->recipe));
	thread_unlock(&g->thread);
	return announced;
}

struct gate_report gate_report(struct gate *g)
{
	thread_lock(&g->thread);

	struct gate_report report = g->report;

	report.queued = g->registers.queued;
	report.overrun = g->registers.overrun;
	report.dropped = g->registers.dropped;

	thread_unlock(&g->thread);
	return report;
}
