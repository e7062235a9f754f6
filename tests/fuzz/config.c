/* As a configuration, and as an angles file. */
#include <stdlib.h>
#include <string.h>

#include "config/config.h"
#include "config/load.h"
#include "pipeline/io/angles.h"
#include "pipeline/io/text.h"
#include "pipeline/io/vectors_file.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct arena arena = { 0 };
	struct config *config;
	struct pose *poses;
	struct vectors *vectors;
	struct error err;
	char *text;

	if (text_decode(&text, data, size, &err))
		return 0;
	/* These settings keep it from opening files that the input names, or a panel of gigabytes.
	 */
	struct config_source source = { .text = text,
					.sets = 3,
					.set = { "detector={dark: ~, flat: ~, rows: 1}",
						 "motion.angles=",
						 "reconstruct={support: ~, model: ~}" } };

	if (!config_load(&config, &source, &err))
		config_destroy(config);
	vectors_parse(&vectors, arena_strdup(&arena, text),
		      &(struct geometry){ .beam = BEAM_CONE, .cells = 8, .rows = 8 }, &arena, &err);
	angles_parse(&poses, text, &arena, &err);
	arena_free(&arena);
	free(text);
	return 0;
}
