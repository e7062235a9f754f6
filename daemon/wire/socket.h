/* ZeroMQ sockets with safe settings, and whole messages. */
#ifndef TOMOGATE_DAEMON_WIRE_SOCKET_H
#define TOMOGATE_DAEMON_WIRE_SOCKET_H

#include <zmq.h>

#include "daemon/wire/curve.h"
#include "daemon/wire/frame.h"

struct socket_plan {
	int type;
	const char *endpoint;
	bool bind;
	bool server; /* in CURVE's sense: the daemon, whichever end binds */
	const struct curve *curve;
	int queue;	   /* messages; 0 keeps the library's limit */
	int64_t max_bytes; /* in one part that arrives; 0 is no limit */
	int linger_ms;
	bool for_group;	 /* if it binds an ipc path, the folder's group may connect, whatever the
			    umask */
	bool own_thread; /* it takes the first I/O thread of a context from socket_context() */
	bool only_when_connected; /* does it take messages to send */
	/* If not NULL, it gets a socket that reports `events`. Close that on failure too. */
	void **monitor;
	int events;
};

/* A context with two I/O threads. libzmq looks names up, and decrypts, on a socket's I/O thread,
 * and every other socket of that thread waits meanwhile. */
void *socket_context(void);

/* NULL on failure. A SUB is subscribed to everything. */
void *socket_open(void *context, const struct socket_plan *plan, struct error *err);
void socket_close(void *socket);

/* The file of an ipc endpoint, or NULL. */
const char *socket_file(const char *endpoint);
void socket_close_monitored(void *socket, void *monitor);
int socket_set(void *socket, int option, int value);
/* True if a message is there within the time. */
bool socket_wait(void *socket, double timeout_ms);

enum { MESSAGE_PARTS = 8 };

struct message {
	int count; /* may be more than are kept */
	struct part part[MESSAGE_PARTS];
	zmq_msg_t kept[MESSAGE_PARTS];
};

/* Never waits. After true, call message_release(). */
bool message_receive(struct message *m, void *socket);
void message_release(struct message *m);
int message_send(void *socket, const struct part *parts, int count, int flags);

struct part part_of(const char *text);

#endif
