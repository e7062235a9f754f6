/* When an ipc peer hangs up while the receiver's queue is full, libzmq drops what the kernel still
 * holds. A sender that is about to exit therefore keeps its connection until that has been read. */
#ifndef TOMOGATE_TOOLS_NET_HANDOVER_H
#define TOMOGATE_TOOLS_NET_HANDOVER_H

#include "tools/net/client.h"

#define HANDOVER_EVENTS (ZMQ_EVENT_CONNECTED | ZMQ_EVENT_ACCEPTED | ZMQ_EVENT_DISCONNECTED)

/* A copy of the descriptor of the latest connection in a monitor's events, or -1 if it has ended.
 */
int handover_hold(void *monitor);

/* Close the copy once its peer has read everything, has gone, or has had `timeout_ms`. */
void handover_release(int fd, double timeout_ms);

#endif
