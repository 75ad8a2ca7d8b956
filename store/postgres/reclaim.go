package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/kith/kith/internal/store/limits"
)

// A table that Reclaim rewrites, and its columns that hold users' bytes.
type table struct {
	name    string
	content []string
}

// The entries come first. They are few, so it costs little to find out on them
// that a rewrite must wait, as it must for a backup that is under way.
var reclaimedTables = []table{{"kith_entries", []string{"value"}}, {"kith_log", []string{"id", "data"}}}

// A commit that deletes rows leaves a note for Reclaim: an entry whose key is
// the table's name, and whose value is the number of the transaction. A table for
// notes would need a new schema before anything is erased. The name of their
// space is too long for any other entry to have.
var noteSpace = "to reclaim" + strings.Repeat(" ", limits.MaxSpace)

// leaveNote returns the statement that leaves a note if condition holds.
func leaveNote(table, condition string) string {
	return `INSERT INTO $schema.kith_entries (space, key, value)
		SELECT '` + noteSpace + `', '` + table + `', int8send(txid_current()) WHERE ` + condition + `
		ON CONFLICT (space, key) DO UPDATE SET value = excluded.value`
}

// What keeps Reclaim from finishing, for a while.
var (
	errOtherReclaim   = errors.New("another process is at it")
	errTableInUse     = errors.New("another session, such as a backup, keeps a table in use")
	errOldTransaction = errors.New("an older transaction, or a standby or replication slot, can still see them")
)

var errNotOwner = errors.New("this role may not rewrite the store's tables, so erased bytes are still in their files\nhint: prune as the role that owns the tables")

// Reclaim implements [store.Eraser]. It runs VACUUM FULL on the tables from
// which rows were deleted, since a plain VACUUM leaves their bytes in the pages.
// Whoever reads or writes such a table waits meanwhile, but Watch does not.
// The role must own the tables.
func (s *Store) Reclaim(ctx context.Context) error {
	if notes, err := s.Entries(ctx, noteSpace); err != nil || len(notes) == 0 {
		return err
	}
	// A rewrite may take longer than statementTimeout.
	work, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.life, cancel)()
	pooled, err := s.pool.Acquire(work)
	if err != nil {
		return s.explain(ctx, err)
	}
	// The session's lock and settings must not go back to the pool.
	r := reclaimer{store: s, conn: pooled.Hijack()}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = r.conn.Close(ctx) // The server ends the session in any case.
	}()
	if err = r.run(work); hasCode(err, insufficientPrivilege) {
		return errNotOwner
	}
	return s.explain(ctx, err)
}

type reclaimer struct {
	store *Store
	conn  *pgx.Conn
}

func (r reclaimer) run(ctx context.Context) error {
	s := r.store
	// Others queue behind a statement that waits for a table, so it must give up soon.
	if _, err := r.conn.Exec(ctx, fmt.Sprintf(`SET statement_timeout = 0; SET lock_timeout = %d`, maxTableWait.Milliseconds())); err != nil {
		return err
	}
	// To wait for this lock in the server would be to keep an old snapshot open.
	err := r.persist(ctx, func() error {
		var locked bool
		err := r.conn.QueryRow(ctx, `SELECT pg_try_advisory_lock($1, hashtext($2))`, migrationLock, s.schema).Scan(&locked)
		if err == nil && !locked {
			return errOtherReclaim
		}
		return err
	})
	if err != nil {
		return err
	}
	notes, err := s.Entries(ctx, noteSpace)
	if err != nil {
		return err
	}
	// Every transaction that left one of those notes has a number below this.
	var horizon int64
	if err := r.conn.QueryRow(ctx, `SELECT txid_snapshot_xmax(txid_current_snapshot())`).Scan(&horizon); err != nil {
		return err
	}
	for _, table := range reclaimedTables {
		for _, note := range notes {
			if string(note.Key) != table.name {
				continue
			}
			if err := r.persist(ctx, func() error { return r.rewrite(ctx, table, horizon) }); err != nil {
				return err
			}
		}
	}
	for _, note := range notes {
		// A note that a commit has renewed meanwhile stays.
		err := r.persist(ctx, func() error {
			_, err := r.conn.Exec(ctx, s.schema.fill(`DELETE FROM $schema.kith_entries WHERE space = $1 AND key = $2 AND value = $3`), []byte(noteSpace), note.Key, note.Value)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// persist repeats a step for as long as it is worth waiting for what is in its way.
func (r reclaimer) persist(ctx context.Context, step func() error) error {
	deadline := time.Now().Add(r.store.reclaimPatience)
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 2*time.Second) {
		err := step()
		if hasCode(err, lockNotAvailable, deadlockDetected) {
			err = errTableInUse
		}
		if !errors.Is(err, errTableInUse) && !errors.Is(err, errOldTransaction) && !errors.Is(err, errOtherReclaim) {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("cannot clear erased bytes from the database's files yet: %w\nhint: prune again later; pg_stat_activity shows what is running", err)
		}
		if err := sleep(ctx, pause); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, pause time.Duration) error {
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// rewrite moves a table to new files, without the rows that transactions below horizon deleted.
func (r reclaimer) rewrite(ctx context.Context, t table, horizon int64) error {
	name := r.store.schema.fill(`$schema.` + t.name)
	if err := r.store.stopSampling(ctx, r.conn, t); err != nil {
		return err
	}
	const describe = `SELECT relfilenode, relfrozenxid, pg_table_size(oid) FROM pg_class WHERE oid = $1::text::regclass`
	var (
		oldFile, newFile, cutoff uint32
		size                     int64
	)
	if err := r.conn.QueryRow(ctx, describe, name).Scan(&oldFile, nil, &size); err != nil {
		return err
	}
	if size > largeTable {
		// A node that has yet to read the erasing commit would be behind, and so
		// not ready, for the whole rewrite.
		if err := sleep(ctx, maxLag); err != nil {
			return err
		}
	}
	if _, err := r.conn.Exec(ctx, `VACUUM FULL `+name); err != nil {
		return err
	}
	if err := r.conn.QueryRow(ctx, describe, name).Scan(&newFile, &cutoff, nil); err != nil {
		return err
	}
	// VACUUM reports success when it skips a table that the role does not own, and
	// when it copies deleted rows that someone may still see. It does record the
	// transaction from which on it kept them. Those numbers wrap round at 32 bits.
	switch {
	case newFile == oldFile:
		return errNotOwner
	case int32(cutoff-uint32(horizon)) < 0:
		return errOldTransaction
	}
	return nil
}

// stopSampling keeps ANALYZE from copying a table's content into pg_statistic,
// and drops what it has copied. No query's plan depends on those columns.
func (s *Store) stopSampling(ctx context.Context, conn *pgx.Conn, t table) error {
	name := s.schema.fill(`$schema.` + t.name)
	result, _ := conn.Query(ctx, `
		SELECT attname FROM pg_attribute
		WHERE attrelid = $1::text::regclass AND attname = ANY ($2) AND attstattarget IS DISTINCT FROM 0`, name, t.content)
	sampled, err := pgx.CollectRows(result, pgx.RowTo[string])
	if err != nil {
		return err
	}
	for _, column := range sampled {
		alter := `ALTER TABLE ` + name + ` ALTER ` + column
		// Giving a column the type that it has drops its samples, and rewrites
		// nothing. It is refused if someone has made a view of the column.
		if _, err := conn.Exec(ctx, alter+` TYPE bytea`); err != nil && !hasCode(err, featureNotSupported) {
			return err
		}
		if _, err := conn.Exec(ctx, alter+` SET STATISTICS 0`); err != nil {
			return err
		}
	}
	return nil
}
