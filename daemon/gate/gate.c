#include "daemon/gate/gate.h"

#include <modbus.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/gate/request.h"
#include "daemon/log.h"
#include "daemon/status/listen.h"
#include "daemon/thread.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

enum { MAX_CLIENTS = 16, POLL_MS = 50 };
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
	struct production *production;
	/* Guarded by the thread's lock: */
	struct registers registers;
	int64_t unheard_since_ns;
	/* The thread's own: */
	uint16_t written[REGISTERS];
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

static bool is_writable(const void *config, int address)
{
	const struct config *c = config;

	if (address == REGISTER_EJECTED || address == REGISTER_CYCLIC_EJECTED ||
	    address == REGISTER_CLEAR_ONCE)
		return c->sockets.modbus_confirm_ms > 0;
	if (address >= REGISTER_TEST_NEXT && address <= REGISTER_TEST_ONCE)
		return c->sockets.modbus_select;
	return address == REGISTER_ACK || address == REGISTER_FLUSH_ONCE ||
	       address == REGISTER_CYCLIC_ACK;
}

static void acknowledge(struct gate *g, uint16_t token)
{
	thread_lock(&g->thread);
	registers_acknowledge(&g->registers, token);
	thread_unlock(&g->thread);
}

static void select_texts(struct gate *g)
{
	struct plc_text lot = registers_get_text(g->written + REGISTER_LOT),
			recipe = registers_get_text(g->written + REGISTER_RECIPE);

	production_select(g->production, &lot, &recipe);
}

/* True if the reply is to wait until what it did would outlast a crash. */
static bool write_register(struct gate *g, int address, uint16_t value)
{
	bool changed = value != g->written[address], edge = changed && value,
	     token = value != ACK_FLUSH,
	     selects = (address == REGISTER_SELECT && value) ||
		       (address == REGISTER_SELECT_ONCE && edge),
	     announces = (address == REGISTER_TEST_NEXT && value) ||
			 (address == REGISTER_TEST_ONCE && edge);

	g->written[address] = value;
	if (selects)
		select_texts(g);
	else if (announces)
		production_announce(g->production);
	else if (address == REGISTER_ACK || (address == REGISTER_CYCLIC_ACK && token))
		acknowledge(g, value);
	else if (address == REGISTER_FLUSH_ONCE && edge)
		acknowledge(g, ACK_FLUSH);
	else if ((address == REGISTER_EJECTED || address == REGISTER_CYCLIC_EJECTED) && token)
		production_confirm(g->production, value);
	else if (address == REGISTER_EJECTED || (address == REGISTER_CLEAR_ONCE && edge))
		production_clear_missed(g->production);
	if (changed && address >= REGISTER_SELECT_ONCE)
		production_hold(g->production, address - REGISTER_SELECT_ONCE, value);
	return selects || announces || (changed && address == REGISTER_TEST_ONCE);
}

static uint32_t alarm_bits(const struct stats *s, int recipe_status)
{
	uint32_t bits = 0;

	for (int i = 0; i < ALARMS; i++)
		/* The main loop may not have seen the selection that this request made. */
		if (i == ALARM_RECIPE
			    ? recipe_status == RECIPE_MISSING || recipe_status == RECIPE_LOST
			    : *s->alarm[i])
			bits |= UINT32_C(1) << i;
	return bits;
}

static void fill_block(struct gate *g, uint16_t *block)
{
	struct production_report production = production_report(g->production);

	snapshot_read(g->snapshot, &g->stats);
	thread_lock(&g->thread);
	g->unheard_since_ns = g->registers.queued ? clock_now_ns() : 0;
	/* The heartbeat is the main loop's, so it stops if that does. */
	registers_fill(&g->registers, block, g->stats.state,
		       (uint16_t)((g->stats.posted_ns - g->stats.started_ns) / (100 * NS_PER_MS)));
	thread_unlock(&g->thread);
	memcpy(block + REGISTER_EJECTED, g->written + REGISTER_EJECTED,
	       (REGISTERS - REGISTER_EJECTED) * sizeof(*block));
	block[REGISTER_TEST_NEXT] = production.choice.announced;
	block[REGISTER_RECIPE_STATUS] = (uint16_t)production.recipe_status;
	registers_put_pair(block + REGISTER_ALARMS,
			   alarm_bits(&g->stats, production.recipe_status));
}

static bool reply(struct gate *g, int fd, uint8_t *request, int size)
{
	uint16_t block[REGISTERS];
	modbus_mapping_t map = { .nb_registers = REGISTERS,
				 .tab_registers = block,
				 .nb_input_registers = REGISTERS,
				 .tab_input_registers = block };
	struct writes writes;
	int exception = request_screen(&writes, request, size, REGISTERS, is_writable, g->config);
	bool awaits = false;

	modbus_set_socket(g->modbus, fd);
	if (exception)
		return modbus_reply_exception(g->modbus, request, exception) >= 0;
	for (int i = 0; i < writes.count; i++)
		awaits |= write_register(g, writes.address + i, request_word(writes.values, 2 * i));
	if (awaits)
		production_await_stored(g->production);
	fill_block(g, block);
	request_disarm(&writes, block);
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
	for (int size; (size = request_size(c->request, c->size));) {
		if (size < 0 || !reply(g, fd, c->request, size))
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
		production_expire(g->production, now_ns);
	}
}

int gate_start(struct gate **out, const struct config *c, struct snapshot *snapshot,
	       struct production *production, struct error *err)
{
	struct gate *g = *out = calloc(1, sizeof(*g));

	if (!g)
		return fail(err, ENOMEM, "out of memory");
	g->config = c;
	g->snapshot = snapshot;
	g->production = production;

	struct choice choice = production_report(production).choice;

	if (c->sockets.modbus_select) {
		registers_put_text(g->written + REGISTER_LOT, choice.lot.bytes);
		registers_put_text(g->written + REGISTER_RECIPE, choice.recipe.bytes);
	}
	memcpy(g->written + REGISTER_SELECT_ONCE, choice.level, sizeof(choice.level));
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
	modbus_free(g->modbus);
	free(g->registers.queue);
	free(g);
	return true;
}

void gate_push(struct gate *g, struct gate_result result)
{
	thread_lock(&g->thread);
	registers_push(&g->registers, result);
	if (!g->unheard_since_ns)
		g->unheard_since_ns = clock_now_ns();
	thread_unlock(&g->thread);
}

struct gate_report gate_report(struct gate *g)
{
	thread_lock(&g->thread);

	struct gate_report report = { g->registers.queued, g->registers.overrun,
				      g->registers.dropped, g->unheard_since_ns };

	thread_unlock(&g->thread);
	return report;
}
