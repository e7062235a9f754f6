#include "pipeline/classify/classifier.h"

#include <assert.h>
#include <pthread.h>
#include <string.h>

#include "pipeline/base/numeric.h"

extern const struct classifier classifier_tillers, classifier_fruit, classifier_voids,
	classifier_taught, classifier_external, classifier_reference;
static const struct classifier classifier_none = { .name = "none" };

static const struct classifier *const classifiers[] = {
	&classifier_none,   &classifier_tillers,  &classifier_fruit,	 &classifier_voids,
	&classifier_taught, &classifier_external, &classifier_reference,
};

static_assert(COUNT_OF(classifiers) <= MAX_CLASSIFIERS, "a recipe has no room for their settings");

const struct classifier *classifier_at(int index)
{
	return index < COUNT_OF(classifiers) ? classifiers[index] : NULL;
}

const char *classifier_name(int index)
{
	return classifier_at(index) ? classifiers[index]->name : NULL;
}

static const struct finding_kind *all_kinds[MAX_ALL_KINDS + 1];

static const struct finding_kind *kind_after(int code)
{
	const struct finding_kind *next = NULL;

	for (int i = 0; i < COUNT_OF(classifiers) * MAX_KINDS; i++) {
		const struct finding_kind *k = &classifiers[i / MAX_KINDS]->kinds[i % MAX_KINDS];

		if (k->name && k->code > code && (!next || k->code < next->code))
			next = k;
	}
	return next;
}

static void list_kinds(void)
{
	for (int i = 0; (all_kinds[i] = kind_after(i ? all_kinds[i - 1]->code : 0)); i++)
		assert(i < MAX_ALL_KINDS);
}

const struct finding_kind *classifier_kind_at(int index)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, list_kinds);
	return index < MAX_ALL_KINDS ? all_kinds[index] : NULL;
}

int classifier_kind_index(const char *name)
{
	for (int i = 0; classifier_kind_at(i); i++)
		if (!strcasecmp(all_kinds[i]->name, name))
			return i;
	return -1;
}

struct classify {
	const struct classifier *classifier;
	void *state;
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	const struct classifier *classifier = classifiers[recipe->classifier];
	struct classify *c = arena_new(arena, struct classify, 1);

	(void)engine;
	if (c)
		*c = (struct classify){
			classifier,
			classifier->create
				? classifier->create(recipe, recipe->settings[recipe->classifier],
						     arena)
				: NULL
		};
	return c;
}

static bool finish(void *self, struct inspection *job)
{
	const struct classify *c = self;
	struct result *r = job->result;

	for (; r->kinds < MAX_KINDS && c->classifier->kinds[r->kinds].name; r->kinds++)
		r->tally[r->kinds] = (struct tally){ .kind = &c->classifier->kinds[r->kinds] };
	return !c->classifier->run || c->classifier->run(c->state, job);
}

const struct stage stage_classify = { TIMER_CLASSIFY, STAGE_READS, create, NULL, NULL, finish };
