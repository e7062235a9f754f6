/* From loose triangles to a closed surface that faces outwards. */
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/io/mesh.h"

/* The widest crack that is closed, over the mesh's diagonal: a few times the rounding of the six
 * digits that a text file may have. */
#define CRACK_SHARE 2e-5
/* Each is compared with every other, as is each vertex on a crack with those at its own x. */
enum { MAX_SHELLS = 10000, MAX_CRACK_NEIGHBOURS = 4096 };

/* One side of a triangle. `way` is 1 if that runs from the lower vertex to the higher, else -1. */
struct edge {
	int low, high, triangle, way;
};

/* Triangles that hang together, as a mesh that borrows them. */
struct shell {
	struct mesh mesh;
	struct vec3 least, most;
	double volume;
};

struct mender {
	struct mesh *m;
	struct edge *edge; /* three for each triangle, sorted */
	int *order, *same; /* for each vertex */
	int *parent;	   /* a forest over twice the triangles */
	int *votes;	   /* for each of its nodes */
	struct triangle *spare;
	struct shell *shell;
};

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static int by_place(const void *a, const void *b, void *vertices)
{
	const struct vec3 *p = (struct vec3 *)vertices + *(const int *)a,
			  *q = (struct vec3 *)vertices + *(const int *)b;

	return 4 * ORDER(p->x, q->x) + 2 * ORDER(p->y, q->y) + ORDER(p->z, q->z);
}

static int by_corners(const void *a, const void *b)
{
	const int *p = a, *q = b;

	return 4 * ORDER(p[0], q[0]) + 2 * ORDER(p[1], q[1]) + ORDER(p[2], q[2]);
}

static int by_ends(const void *a, const void *b)
{
	const struct edge *p = a, *q = b;

	return 2 * ORDER(p->low, q->low) + ORDER(p->high, q->high);
}

/* Vertex v becomes same[v]. Each triangle then starts at its lowest, and stands once. */
static void renumber(const struct mender *w)
{
	struct mesh *m = w->m;
	int kept = 0;

	for (struct triangle *t = m->triangle; t < m->triangle + m->triangles; t++) {
		int c[] = { w->same[t->corner[0]], w->same[t->corner[1]], w->same[t->corner[2]] },
		    first = c[0] < MIN(c[1], c[2]) ? 0 : 1 + (c[2] < c[1]);

		*t = (struct triangle){ { c[first], c[(first + 1) % 3], c[(first + 2) % 3] } };
	}
	qsort(m->triangle, m->triangles, sizeof(*m->triangle), by_corners);
	for (const struct triangle *t = m->triangle; t < m->triangle + m->triangles; t++) {
		const int *c = t->corner;

		if (c[0] != c[1] && c[1] != c[2] && c[2] != c[0] &&
		    (!kept || by_corners(t, m->triangle + kept - 1)))
			m->triangle[kept++] = *t;
	}
	m->mended.dropped += m->triangles - kept;
	m->triangles = kept;
}

/* The vertices are left in the order of x. */
static bool join_equal_corners(const struct mender *w, struct arena *scratch)
{
	struct mesh *m = w->m;
	struct vec3 *unique = arena_new(scratch, struct vec3, m->vertices);
	int count = 0;

	if (!unique)
		return false;
	for (int v = 0; v < m->vertices; v++)
		w->order[v] = v;
	qsort_r(w->order, m->vertices, sizeof(int), by_place, m->vertex);
	for (int n = 0; n < m->vertices; n++) {
		if (!n || by_place(w->order + n, w->order + n - 1, m->vertex))
			unique[count++] = m->vertex[w->order[n]];
		w->same[w->order[n]] = count - 1;
	}
	memcpy(m->vertex, unique, count * sizeof(*unique));
	m->vertices = count;
	renumber(w);
	return true;
}

static void list_edges(const struct mender *w)
{
	for (int n = 0; n < 3 * w->m->triangles; n++) {
		const int *c = w->m->triangle[n / 3].corner;
		int from = c[n % 3], to = c[(n + 1) % 3];

		w->edge[n] = (struct edge){ MIN(from, to), MAX(from, to), n / 3, ORDER(to, from) };
	}
	qsort(w->edge, (size_t)3 * w->m->triangles, sizeof(*w->edge), by_ends);
}

/* How many triangles share the edge that is first listed there; 0 past the last. */
static int sharing(const struct mender *w, int first)
{
	int end = first;

	while (end < 3 * w->m->triangles && !by_ends(w->edge + first, w->edge + end))
		end++;
	return end - first;
}

/* Only vertices on open edges move, so no fine detail collapses. */
static void weld_cracks(const struct mender *w)
{
	struct mesh *m = w->m;
	struct vec3 least, most;
	int open = 0;

	mesh_bounds(m, &least, &most);
	double reach = CRACK_SHARE * vec3_length(vec3_minus(most, least));

	memset(w->same, 0, m->vertices * sizeof(int));
	for (int n = 0, count; (count = sharing(w, n)); n += count)
		if (count % 2)
			w->same[w->edge[n].low] = w->same[w->edge[n].high] = true;
	for (int v = 0; v < m->vertices; v++) {
		bool on_crack = w->same[v];

		w->same[v] = v;
		for (int n = open - 1; on_crack && n >= MAX(open - MAX_CRACK_NEIGHBOURS, 0) &&
				       m->vertex[v].x - m->vertex[w->order[n]].x <= reach;
		     n--)
			if (vec3_length(vec3_minus(m->vertex[v], m->vertex[w->order[n]])) <= reach)
				w->same[v] = w->order[n];
		m->mended.welded += w->same[v] != v;
		if (on_crack && w->same[v] == v)
			w->order[open++] = v;
	}
	if (m->mended.welded) {
		renumber(w);
		list_edges(w);
	}
}

static void clear_forest(const struct mender *w)
{
	for (int n = 0; n < 2 * w->m->triangles; n++)
		w->parent[n] = n, w->votes[n] = 0;
}

static int root_of(const struct mender *w, int node)
{
	while (w->parent[node] != node)
		node = w->parent[node] = w->parent[w->parent[node]];
	return node;
}

static void join(const struct mender *w, int a, int b)
{
	a = root_of(w, a), b = root_of(w, b);
	w->parent[MAX(a, b)] = MIN(a, b);
}

static void turn(struct triangle *t)
{
	*t = (struct triangle){ { t->corner[0], t->corner[2], t->corner[1] } };
}

/* Node 2t is the front of triangle t, and 2t + 1 its back. Neighbours that agree pass their edge in
 * opposite ways, which joins the faces into sides. The side with more fronts becomes the front. */
static void agree(const struct mender *w)
{
	struct mesh *m = w->m;

	clear_forest(w);
	for (int n = 0, count; (count = sharing(w, n)); n += count) {
		const struct edge *e = w->edge + n;

		for (int back = 0; count == 2 && back < 2; back++)
			join(w, 2 * e[0].triangle + back,
			     2 * e[1].triangle + (back ^ (e[0].way == e[1].way)));
	}
	for (int t = 0; t < m->triangles; t++)
		w->votes[root_of(w, 2 * t)]++;
	for (int t = 0; t < m->triangles; t++) {
		int front = root_of(w, 2 * t), back = root_of(w, 2 * t + 1);

		if (2 * ORDER(w->votes[back], w->votes[front]) + ORDER(front, back) > 0) {
			turn(m->triangle + t);
			m->mended.turned++;
		}
	}
	if (m->mended.turned)
		list_edges(w);
}

static int check_closed(const struct mender *w, struct error *err)
{
	const struct vec3 *at = NULL;
	int faulty = 0;
	bool open = false;

	for (int n = 0, count; (count = sharing(w, n)); n += count) {
		int balance = 0;

		for (int i = n; i < n + count; i++)
			balance += w->edge[i].way;
		if (balance && (!at || (count == 1 && !open)))
			at = w->m->vertex + w->edge[n].low, open = count == 1;
		faulty += balance != 0;
	}
	return !at ? 0
		   : fail(err, EINVAL,
			  "it has no inside: %s at %d edges, as at (%g, %g, %g); export it as a "
			  "watertight solid",
			  open ? "its surface is open" : "its faces branch or disagree", faulty,
			  at->x, at->y, at->z);
}

/* Sorts the triangles by shell. Returns how many there are, and lists them if they are few enough.
 */
static int find_shells(const struct mender *w)
{
	struct mesh *m = w->m;
	int shells = 0, *next = w->votes;

	clear_forest(w);
	for (int n = 1; n < 3 * m->triangles; n++)
		if (!by_ends(w->edge + n, w->edge + n - 1))
			join(w, w->edge[n].triangle, w->edge[n - 1].triangle);
	for (int t = 0; t < m->triangles; t++)
		next[root_of(w, t)]++;
	for (int t = 0, first = 0; t < m->triangles; t++) {
		int count = next[t];

		if (count && shells++ < MAX_SHELLS)
			w->shell[shells - 1].mesh =
				(struct mesh){ .triangles = count,
					       .vertex = m->vertex,
					       .triangle = m->triangle + first };
		next[t] = first;
		first += count;
	}
	for (int t = 0; t < m->triangles; t++)
		w->spare[next[root_of(w, t)]++] = m->triangle[t];
	memcpy(m->triangle, w->spare, m->triangles * sizeof(*w->spare));
	return shells;
}

/* The solid angle that a surface fills, over 4 pi: +-1 inside, and 0 outside (Van Oosterom and
 * Strackee, 1983). */
static double winding(const struct mesh *m, struct vec3 from)
{
	double sum = 0;

	for (const struct triangle *t = m->triangle; t < m->triangle + m->triangles; t++) {
		struct vec3 a = vec3_unit(vec3_minus(m->vertex[t->corner[0]], from)),
			    b = vec3_unit(vec3_minus(m->vertex[t->corner[1]], from)),
			    c = vec3_unit(vec3_minus(m->vertex[t->corner[2]], from));

		sum += atan2(vec3_dot(a, vec3_cross(b, c)),
			     1 + vec3_dot(a, b) + vec3_dot(b, c) + vec3_dot(c, a));
	}
	return sum / (2 * M_PI);
}

/* One vertex bears a cavity out. What claims to be a body may only overlap, and is tried at more,
 * and at its triangles' middles: a plug has all its corners in a bore's wall. */
static bool encloses(const struct shell *outer, const struct shell *inner)
{
	enum { BODY_PROBES = 64 };
	struct vec3 below = vec3_minus(inner->least, outer->least),
		    above = vec3_minus(outer->most, inner->most);
	const struct mesh *m = &inner->mesh;
	int probes = inner->volume * outer->volume < 0 ? 1 : MIN(BODY_PROBES, 3 * m->triangles);

	if (MIN(MIN(below.x, below.y), below.z) <= 0 || MIN(MIN(above.x, above.y), above.z) <= 0)
		return false;
	for (int i = 0; i < probes; i++) {
		int n = (int)(3.0 * m->triangles * i / probes);
		const int *corner = m->triangle[n / 3].corner;
		struct vec3 at = m->vertex[corner[n % 3]];

		if (i % 2)
			at = vec3_scaled(
				vec3_step(vec3_step(m->vertex[corner[0]], 1, m->vertex[corner[1]]),
					  1, m->vertex[corner[2]]),
				1 / 3.0);
		if (!(fabs(winding(&outer->mesh, at)) > 0.75))
			return false;
	}
	return true;
}

static int face_outwards(const struct mender *w, struct error *err)
{
	int shells = find_shells(w);

	if (shells > MAX_SHELLS)
		return fail(err, EFBIG, "it has %d separate surfaces, past the limit of %d", shells,
			    MAX_SHELLS);
	for (struct shell *s = w->shell; s < w->shell + shells; s++) {
		mesh_bounds(&s->mesh, &s->least, &s->most);
		s->volume = mesh_volume(&s->mesh);
	}
	for (struct shell *s = w->shell; s < w->shell + shells; s++) {
		bool cavity = false;

		for (const struct shell *other = w->shell; other < w->shell + shells; other++)
			cavity ^= encloses(other, s);
		if (cavity == (s->volume < 0))
			continue;
		for (int t = 0; t < s->mesh.triangles; t++)
			turn(s->mesh.triangle + t);
		w->m->mended.turned = MIN(w->m->mended.turned + s->mesh.triangles, w->m->triangles);
	}
	return 0;
}

static int mend(const struct mender *w, struct arena *scratch, struct error *err)
{
	int status;

	if (scratch->failed || !join_equal_corners(w, scratch))
		return fail(err, ENOMEM, "out of memory");
	list_edges(w);
	if (w->m->triangles)
		weld_cracks(w);
	agree(w);
	if ((status = check_closed(w, err)) || (status = face_outwards(w, err)))
		return status;
	return mesh_volume(w->m) > 0 ? 0 : fail(err, EINVAL, "it encloses no volume");
}

int mesh_mend(struct mesh *m, struct error *err)
{
	struct arena scratch = { 0 };
	size_t count = m->triangles;
	struct mender w = { m,
			    arena_new(&scratch, struct edge, 3 * count),
			    arena_new(&scratch, int, m->vertices),
			    arena_new(&scratch, int, m->vertices),
			    arena_new(&scratch, int, 2 * count),
			    arena_new(&scratch, int, 2 * count),
			    arena_new(&scratch, struct triangle, count),
			    arena_new(&scratch, struct shell, MIN(count, MAX_SHELLS)) };
	int status = mend(&w, &scratch, err);

	arena_free(&scratch);
	return status;
}
