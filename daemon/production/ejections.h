/* The rejects whose ejection the PLC has yet to confirm. Time is an argument. */
#ifndef TOMOGATE_DAEMON_PRODUCTION_EJECTIONS_H
#define TOMOGATE_DAEMON_PRODUCTION_EJECTIONS_H

#include "daemon/gate/registers.h"

/* More than are ever between a scanner and its ejector. */
enum { MAX_AWAITED = 4096 };

struct ejection {
	int64_t seq; /* 0 once it is confirmed */
	int64_t object, due_ns;
};

/* Start it zeroed. */
struct ejections {
	int head, count;
	struct ejection awaited[MAX_AWAITED];
};

/* Call ejections_next_missed() until it is false first, which makes room. */
void ejections_await(struct ejections *e, struct ejection reject);
/* In any order. False, with nothing done, if the token is not awaited. */
bool ejections_confirm(struct ejections *e, uint16_t token);
/* The oldest that is overdue, or that has to make room, which is then forgotten. */
bool ejections_next_missed(struct ejections *e, int64_t now_ns, struct ejection *out);

#endif
