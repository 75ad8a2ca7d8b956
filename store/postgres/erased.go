package postgres

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/kith/kith/store/internal/runs"
)

// A querier is a pool or a connection.
type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

// readRuns returns the runs that reach into the numbers from first to last, and perhaps the next.
func (s *Store) readRuns(ctx context.Context, from querier, first, last uint64) (runs.Set, error) {
	result, _ := from.Query(ctx, s.schema.fill(`
		SELECT first_seq, last_seq FROM $schema.kith_erased
		WHERE last_seq BETWEEN $1 AND coalesce((SELECT min(last_seq) FROM $schema.kith_erased WHERE last_seq >= $2), $2)
		ORDER BY last_seq`), min(first, math.MaxInt64), min(last, math.MaxInt64))
	return pgx.CollectRows(result, pgx.RowToStructByPos[runs.Run])
}

// erasedBetween is for a reader that found rows missing. It need not share that
// reader's snapshot, since what is erased stays so.
func (s *Store) erasedBetween(ctx context.Context, first, last uint64) (erased runs.Set, err error) {
	err = s.do(ctx, func(ctx context.Context) error {
		erased, err = s.readRuns(ctx, s.pool, first, last)
		if hasCode(err, undefinedTable) { // Nothing has been erased yet.
			return nil
		}
		return err
	})
	return erased, err
}

// prepareErasing brings the schema to the version that has erased records, as part
// of the open transaction, and returns the runs that erasing set makes or lengthens.
func (w *pipeline) prepareErasing(ctx context.Context, set runs.Set) (runs.Set, error) {
	s := w.store
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	version, err := s.schemaVersion(ctx, w.conn.Conn())
	if err == nil && version < erasingSchema {
		err = s.applyMigrations(ctx, w.conn.Conn(), erasingSchema)
	}
	if err != nil {
		return nil, err
	}
	before, err := s.readRuns(ctx, w.conn, set[0].First-1, set[len(set)-1].Last+1)
	return before.Grown(set), err
}

func (w *pipeline) erase(ctx context.Context, set runs.Set) {
	if len(set) == 0 {
		return
	}
	var grown runs.Set
	if grown, w.err = w.prepareErasing(ctx, set); w.err != nil || len(grown) == 0 {
		return
	}
	for _, part := range set.Split(eraseRows) {
		w.queueForRuns(part, `DELETE FROM $schema.kith_log WHERE seq = ANY (ARRAY (SELECT generate_series(first_seq, last_seq) FROM $runs))`)
		w.send(ctx)
	}
	for part := range slices.Chunk(grown, chunkRows) {
		w.queueForRuns(part, `DELETE FROM $schema.kith_erased AS old USING $runs WHERE old.last_seq BETWEEN run.first_seq AND run.last_seq`)
		w.queueForRuns(part, `INSERT INTO $schema.kith_erased (first_seq, last_seq) SELECT * FROM $runs`)
		w.send(ctx)
	}
	// The entries too: a version of Kith that leaves no notes may have deleted some.
	for _, table := range reclaimedTables {
		w.steps.Queue(w.store.schema.fill(leaveNote(table.name, `true`)))
	}
}

// queueForRuns queues a statement in which $runs is a table named run.
func (w *pipeline) queueForRuns(set runs.Set, statement string) {
	firsts, lasts := make([]int64, len(set)), make([]int64, len(set))
	for i, run := range set {
		firsts[i], lasts[i] = int64(run.First), int64(run.Last)
	}
	statement = strings.ReplaceAll(statement, "$runs", `unnest($1::bigint[], $2::bigint[]) AS run (first_seq, last_seq)`)
	w.steps.Queue(w.store.schema.fill(statement), firsts, lasts)
}
