/* STL's two forms. Its normals are ignored: many programs leave them 0. */
#include "pipeline/io/mesh.h"

#include <endian.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "pipeline/base/numeric.h"
#include "pipeline/io/table.h"
#include "pipeline/io/text.h"

enum { TITLE_BYTES = 80, HEADER_BYTES = 84, NORMAL_BYTES = 12, FACET_BYTES = 50 };
enum { MAX_FILE_BYTES = 1 << 30 };
/* No coordinate is larger, in any unit. */
#define FARTHEST 1e12

static int allocate(struct mesh *m, size_t triangles, struct arena *arena, struct error *err)
{
	if (!triangles)
		return fail(err, EINVAL, "it has no triangles");
	if (triangles > MAX_TRIANGLES)
		return fail(err, EFBIG, "it has %zu triangles, past the limit of %d", triangles,
			    MAX_TRIANGLES);
	m->vertex = arena_new(arena, struct vec3, 3 * triangles);
	m->triangle = arena_new(arena, struct triangle, triangles);
	return arena->failed ? fail(err, ENOMEM, "out of memory") : 0;
}

/* False if it is no place. Every third ends a triangle. */
static bool add_corner(struct mesh *m, const double *at)
{
	m->triangle[m->vertices / 3].corner[m->vertices % 3] = m->vertices;
	m->vertex[m->vertices++] = (struct vec3){ at[0], at[1], at[2] };
	m->triangles = m->vertices / 3;
	return fabs(at[0]) + fabs(at[1]) + fabs(at[2]) < FARTHEST;
}

static uint32_t word_at(const char *bytes)
{
	uint32_t word;

	memcpy(&word, bytes, sizeof(word));
	return le32toh(word);
}

static int parse_binary(struct mesh *m, const char *bytes, size_t count, struct arena *arena,
			struct error *err)
{
	int status = allocate(m, count, arena, err);

	for (size_t n = 0; !status && n < 3 * count; n++) {
		const char *corner = bytes + HEADER_BYTES + n / 3 * FACET_BYTES + NORMAL_BYTES +
				     n % 3 * 3 * sizeof(float);
		double at[3];

		for (int i = 0; i < 3; i++) {
			union {
				uint32_t word;
				float number;
			} bits = { word_at(corner + i * sizeof(float)) };

			at[i] = bits.number;
		}
		if (!add_corner(m, at))
			status = fail(err, EINVAL, "triangle %zu has a corner at (%g, %g, %g)",
				      n / 3 + 1, at[0], at[1], at[2]);
	}
	return status;
}

struct reader {
	char *rest, *words; /* of the text, and of its line */
	int line;
};

/* "" after the last. */
static const char *next_word(struct reader *r)
{
	for (;;) {
		const char *word = r->words ? strsep(&r->words, " \t") : NULL;

		if (word && *word)
			return word;
		if (!word && !(r->words = text_next_line(&r->rest)))
			return "";
		r->line += !word;
	}
}

/* The words of a facet after its first. "?" is any word, and "#" a coordinate. */
static const char *const facet_words[] = { "normal", "?",      "?", "?",       "outer",
					   "loop",   "vertex", "#", "#",       "#",
					   "vertex", "#",      "#", "#",       "vertex",
					   "#",	     "#",      "#", "endloop", "endfacet" };

static int parse_facet(struct mesh *m, struct reader *r, struct error *err)
{
	double at[3];

	for (int i = 0, axis = 0; i < COUNT_OF(facet_words); i++) {
		const char *wanted = facet_words[i], *word = next_word(r);

		if (!*word)
			return fail(err, EINVAL, "the file is cut short inside a facet");
		if (*wanted == '#' ? !table_number(word, &at[axis++])
				   : *wanted != '?' && strcasecmp(word, wanted) != 0)
			return fail(err, EINVAL, "expected %s, not '%.40s'",
				    *wanted == '#' ? "a number" : wanted, word);
		if (axis == 3 && !add_corner(m, at))
			return fail(err, EINVAL, "a corner is at (%g, %g, %g)", at[0], at[1],
				    at[2]);
		axis %= 3;
	}
	return 0;
}

/* A file may hold several solids, whose names run to the end of the line. */
static int parse_text(struct mesh *m, char *text, struct arena *arena, struct error *err)
{
	struct reader r = { text, NULL, 0 };
	size_t most = 0;
	bool ended = false;

	for (const char *at = text; (at = strcasestr(at, "outer")); at++)
		most++;
	int status = allocate(m, most, arena, err);

	for (const char *word; !status && *(word = next_word(&r));) {
		ended = !strcasecmp(word, "endsolid");
		if (ended || !strcasecmp(word, "solid"))
			r.words = NULL;
		else if ((status = strcasecmp(word, "facet") != 0
					   ? fail(err, EINVAL, "expected facet, not '%.40s'", word)
					   : parse_facet(m, &r, err)))
			error_prefix(err, "line %d", r.line);
	}
	return status || ended ? status : fail(err, EINVAL, "it is cut short: endsolid is missing");
}

/* A binary file's title may begin with "solid" too, so its size tells. Some end with a few bytes to
 * spare. */
int mesh_parse(struct mesh *m, const void *bytes, size_t size, struct arena *arena,
	       struct error *err)
{
	uint64_t count = size >= HEADER_BYTES ? word_at((const char *)bytes + TITLE_BYTES) : 0,
		 needed = HEADER_BYTES + count * FACET_BYTES;
	char *text = NULL;
	int status;

	*m = (struct mesh){ 0 };
	if (size >= needed && size - needed < FACET_BYTES)
		status = parse_binary(m, bytes, count, arena, err);
	else if (!text_decode(&text, bytes, size, err) && strcasestr(text, "facet"))
		status = parse_text(m, text, arena, err);
	else if (size >= HEADER_BYTES && count <= MAX_TRIANGLES)
		status = fail(err, EINVAL,
			      "it is damaged or cut short: a binary STL file of %llu triangles has "
			      "%llu bytes, not %zu",
			      (unsigned long long)count, (unsigned long long)needed, size);
	else
		status = fail(err, EINVAL, "it is no STL file, or has no triangles");
	free(text);
	return status ? status : mesh_mend(m, err);
}

static int read_file(struct mesh *m, FILE *file, struct arena *arena, struct error *err)
{
	struct stat about;

	if (fstat(fileno(file), &about) || !S_ISREG(about.st_mode))
		return fail(err, EINVAL, "it is not a file");
	if (about.st_size > MAX_FILE_BYTES)
		return fail(err, EFBIG, "it is over the limit of %d MiB", MAX_FILE_BYTES >> 20);

	size_t size = about.st_size;
	char *bytes = malloc(size + 1);
	int status = bytes && fread(bytes, 1, size, file) == size
			     ? mesh_parse(m, bytes, size, arena, err)
			     : fail(err, EIO, "%s", strerror(errno));

	free(bytes);
	return status;
}

int mesh_read(struct mesh *m, const char *path, struct arena *arena, struct error *err)
{
	FILE *file = fopen(path, "rbe");
	int status = file ? read_file(m, file, arena, err) : fail(err, EIO, "%s", strerror(errno));

	if (file)
		fclose(file);
	if (status)
		error_prefix(err, "%s", path);
	return status;
}

double mesh_volume(const struct mesh *m)
{
	double sum = 0;

	for (const struct triangle *t = m->triangle; t < m->triangle + m->triangles; t++) {
		struct vec3 apex = m->vertex[m->triangle->corner[0]];

		sum += vec3_dot(vec3_minus(m->vertex[t->corner[0]], apex),
				vec3_cross(vec3_minus(m->vertex[t->corner[1]], apex),
					   vec3_minus(m->vertex[t->corner[2]], apex)));
	}
	return sum / 6;
}

void mesh_bounds(const struct mesh *m, struct vec3 *least, struct vec3 *most)
{
	*least = *most = m->vertex[m->triangle->corner[0]];
	for (int n = 0; n < 3 * m->triangles; n++) {
		struct vec3 v = m->vertex[m->triangle[n / 3].corner[n % 3]];

		*least =
			(struct vec3){ MIN(least->x, v.x), MIN(least->y, v.y), MIN(least->z, v.z) };
		*most = (struct vec3){ MAX(most->x, v.x), MAX(most->y, v.y), MAX(most->z, v.z) };
	}
}
