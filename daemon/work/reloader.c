#include "daemon/work/reloader.h"

#include <malloc.h>
#include <string.h>

#include "config/keys.h"
#include "config/load.h"
#include "daemon/service.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* What sockets, threads and the tracker were built from. */
static const char *const fixed_keys[] = { "detector.cells", "detector.rows", "motion.views",
					  "belt.",	    "sockets.",	     "security.",
					  "stream.",	    "limits.",	     "journal.",
					  "service.",	    "plant." };

static bool is_fixed(const struct key *key, const struct config *c)
{
	for (int i = 0; i < COUNT_OF(fixed_keys); i++)
		if (!strncmp(key->name, fixed_keys[i], strlen(fixed_keys[i])))
			return true;
	return c->rig.carrier_mm > 0 && !strncmp(key->name, "motion.st", strlen("motion.st"));
}

static bool differs(const struct key *key, const struct config *a, const struct config *b)
{
	char text[2][8192] = { "", "" };

	for (int i = 0; i < 2; i++) {
		FILE *out = fmemopen(text[i], sizeof(text[i]) - 1, "w");

		if (!out)
			return true;
		key_print(key, i ? a : b, out);
		fclose(out);
	}
	return strcmp(text[0], text[1]) != 0;
}

static struct generation *build(const struct reloader *r, struct error *err)
{
	struct generation *g = NULL;
	struct config *c;

	if (config_load(&c, r->source, err))
		return NULL;
	/* The default path follows the lane's name, which may change. */
	if (c->journal.by_default && r->original->journal.by_default)
		c->journal.path = r->original->journal.path;
	for (int i = 0; key_at(i); i++) {
		if (is_fixed(key_at(i), c) && differs(key_at(i), c, r->original)) {
			error_format(err, "%s has changed, which takes a restart", key_at(i)->name);
			config_destroy(c);
			return NULL;
		}
	}
	if (generation_create(&g, c, err))
		return NULL;
	if (!worker_grow(r->worker, g->workers, err))
		return g;
	generation_destroy(g, false);
	return NULL;
}

static void retire(const struct reloader *r, struct generation *g)
{
	generation_destroy(g, g && g->config == r->original);
	malloc_trim(0);
}

static void run(void *arg)
{
	struct reloader *r = arg;
	struct error err;

	thread_lock(&r->thread);
	while (!r->thread.stopping) {
		struct generation *g = r->retired;

		if (g) {
			thread_unlock(&r->thread);
			retire(r, g);
			thread_lock(&r->thread);
			r->retired = NULL;
		} else if (r->wanted && !r->finished) {
			r->wanted = false;
			r->asker = r->next_asker;
			r->next_asker = 0;
			thread_unlock(&r->thread);
			g = build(r, &err);
			thread_lock(&r->thread);
			r->built = g;
			r->err = err;
			r->finished = true;
		} else {
			thread_wait(&r->thread, NEVER_NS);
		}
	}
	thread_unlock(&r->thread);
}

/* Not in the background: the threads of the new back end would inherit that. */
int reloader_start(struct reloader *r, const struct config_source *source,
		   const struct config *original, struct workers *worker, struct error *err)
{
	*r = (struct reloader){ .source = source, .original = original, .worker = worker };
	return thread_start(&r->thread, "reload", false, run, r, err);
}

bool reloader_stop(struct reloader *r)
{
	if (!thread_stop(&r->thread, 5000))
		return false;
	retire(r, r->built);
	retire(r, r->retired);
	return true;
}

void reloader_request(struct reloader *r, pid_t asker)
{
	thread_lock(&r->thread);
	if (asker) {
		service_answer_reload(r->next_asker, false);
		r->next_asker = asker;
	}
	r->wanted = true;
	thread_unlock(&r->thread);
	thread_wake(&r->thread);
}

bool reloader_collect(struct reloader *r, struct generation **built, pid_t *asker,
		      struct error *err)
{
	thread_lock(&r->thread);
	if (!r->finished) {
		thread_unlock(&r->thread);
		return false;
	}
	*built = r->built;
	*asker = r->asker;
	*err = r->err;
	r->built = NULL;
	r->finished = false;
	thread_unlock(&r->thread);
	thread_wake(&r->thread);
	return true;
}

bool reloader_retire(struct reloader *r, struct generation *g)
{
	thread_lock(&r->thread);
	bool free = !r->retired;

	if (free)
		r->retired = g;
	thread_unlock(&r->thread);
	thread_wake(&r->thread);
	return free;
}
