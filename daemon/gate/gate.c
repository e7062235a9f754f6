#include "daemon/gate/gate.h"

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
	struct registers registers; /* guarded by the thread's lock */
	int64_t unheard_since_ns;   /* likewise */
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

/* A Modbus exception, or 0. `ack` is set if the request writes it. */
static int screen(const uint8_t *request, int size, int *ack)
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
	if (word_at(request, AT_ADDRESS) != REGISTER_ACK || (!single && count != 1))
		return MODBUS_EXCEPTION_ILLEGAL_DATA_ADDRESS;
	if (single ? size != AT_BYTES : size != AT_VALUES + 2 || request[AT_BYTES] != 2)
		return MODBUS_EXCEPTION_ILLEGAL_DATA_VALUE;
	*ack = word_at(request, single ? AT_COUNT : AT_VALUES);
	return 0;
}

static bool reply(struct gate *g, int fd, const uint8_t *request, int size)
{
	uint16_t block[REGISTERS];
	modbus_mapping_t map = { .nb_registers = REGISTERS,
				 .tab_registers = block,
				 .nb_input_registers = REGISTERS,
				 .tab_input_registers = block };
	int ack = -1, exception = screen(request, size, &ack);

	modbus_set_socket(g->modbus, fd);
	if (exception)
		return modbus_reply_exception(g->modbus, request, exception) >= 0;
	snapshot_read(g->snapshot, &g->stats);
	thread_lock(&g->thread);
	if (ack >= 0)
		registers_acknowledge(&g->registers, (uint16_t)ack);
	g->unheard_since_ns = g->registers.queued ? clock_now_ns() : 0;
	/* The heartbeat is the main loop's, so it stops if that does. */
	registers_fill(&g->registers, block, g->stats.state,
		       (uint16_t)((g->stats.posted_ns - g->stats.started_ns) / (100 * NS_PER_MS)));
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
		if (poll(g->fds, MAX_CLIENTS + 1, POLL_MS) < 1)
			continue;
		for (int i = 0; i < MAX_CLIENTS; i++)
			if (g->fds[i].revents && !hear(g, g->fds[i].fd, &g->clients[i]))
				hang_up(g, i);
		if (g->fds[MAX_CLIENTS].revents)
			admit(g);
	}
}

int gate_start(struct gate **out, const struct config *c, struct snapshot *snapshot,
	       struct error *err)
{
	struct gate *g = *out = calloc(1, sizeof(*g));

	if (!g)
		return fail(err, ENOMEM, "out of memory");
	g->config = c;
	g->snapshot = snapshot;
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
