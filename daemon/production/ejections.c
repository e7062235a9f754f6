#include "daemon/production/ejections.h"

void ejections_await(struct ejections *e, struct ejection reject)
{
	e->awaited[(e->head + e->count++) % MAX_AWAITED] = reject;
}

bool ejections_confirm(struct ejections *e, uint16_t token)
{
	for (int i = 0; i < e->count; i++) {
		struct ejection *reject = &e->awaited[(e->head + i) % MAX_AWAITED];

		if (reject->seq && registers_token(reject->seq) == token) {
			reject->seq = 0;
			return true;
		}
	}
	return false;
}

bool ejections_next_missed(struct ejections *e, int64_t now_ns, struct ejection *out)
{
	while (e->count && (!e->awaited[e->head].seq || e->awaited[e->head].due_ns <= now_ns ||
			    e->count == MAX_AWAITED)) {
		*out = e->awaited[e->head];
		e->head = (e->head + 1) % MAX_AWAITED;
		e->count--;
		if (out->seq)
			return true;
	}
	return false;
}
