package postgres

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/kith/kith/internal/store/limits"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/internal/batch"
	"github.com/kith/kith/store/internal/runs"
)

// A transaction holds the lock on the head row.
type transaction struct {
	store *Store
	conn  *pgxpool.Conn
	head  uint64
	erase []uint64

	// Until stop is called and stopped is closed, conn belongs to keepAlive.
	stop    context.CancelFunc
	stopped chan struct{}
	ended   bool
	lost    error // why keepAlive gave up
	release func()
}

// Begin implements [store.Store]. A writer that is frozen or cut off loses
// its turn after ten seconds, and then cannot commit.
func (s *Store) Begin(ctx context.Context) (store.Tx, error) { return s.BeginErasing(ctx) }

// BeginErasing implements [store.Eraser]. The first commit that erases a record
// adds a table, and versions of Kith that cannot erase then refuse the database.
func (s *Store) BeginErasing(ctx context.Context) (store.ErasingTx, error) {
	if err := s.writer.Take(ctx, s.life.Done()); err != nil {
		return nil, err
	}
	t := &transaction{store: s, stopped: make(chan struct{})}
	err := s.do(ctx, t.lock)
	for hasCode(err, lockNotAvailable) {
		if err = s.do(ctx, s.evictSilentWriter); err == nil {
			err = s.do(ctx, t.lock)
		}
	}
	if err != nil {
		s.writer.Release()
		return nil, err
	}
	t.release = sync.OnceFunc(func() {
		s.giveBack(t.conn)
		s.writer.Release()
	})
	var holding context.Context
	holding, t.stop = context.WithCancel(s.life)
	go t.keepAlive(holding)
	return t, nil
}

// lock takes the head row in one round trip.
func (t *transaction) lock(ctx context.Context) error {
	s := t.store
	conn, err := s.pool.Acquire(ctx)
	if err != nil {
		return err
	}
	known := s.position()
	var steps pgx.Batch
	steps.Queue(`BEGIN`)
	steps.Queue(`SELECT set_config('idle_in_transaction_session_timeout', $1, true), set_config('lock_timeout', $2, true)`,
		fmt.Sprint(s.maxSilence.Milliseconds()), fmt.Sprint(s.maxSilence.Milliseconds()/4))
	steps.Queue(`SET LOCAL client_min_messages = warning`) // for noteUnreplicated
	steps.Queue(s.schema.fill(`SELECT FROM $schema.kith_head FOR UPDATE`))
	// Wait for Reclaim here, where a timeout only means another try.
	steps.Queue(s.schema.fill(`LOCK $schema.kith_entries IN ACCESS SHARE MODE`))
	// A statement of its own, to see the log as it is after the wait.
	steps.Queue(s.headQuery, known.head).QueryRow(func(row pgx.Row) error {
		now, err := s.readHead(row, known)
		t.head = now.head
		return err
	})
	if err := conn.SendBatch(ctx, &steps).Close(); err != nil {
		s.giveBack(conn)
		return err
	}
	t.conn = conn
	return nil
}

// evictSilentWriter ends the session of a writer that the server has long
// been waiting for. The server's own timeout does that between statements,
// but not for a client that froze half way through sending one.
func (s *Store) evictSilentWriter(ctx context.Context) error {
	_, err := s.pool.Exec(ctx, `
		SELECT pg_terminate_backend(pid) FROM pg_stat_activity
		WHERE datname = current_database() AND usename = current_user
		  AND wait_event_type = 'Client' AND state_change < clock_timestamp() - $1::interval
		  AND pid IN (SELECT pid FROM pg_locks WHERE relation = $2::text::regclass AND mode = 'RowShareLock' AND granted)`,
		s.maxSilence, s.schema.fill(`$schema.kith_head`))
	return err
}

// giveBack ends whatever transaction conn is in, and returns it to the pool.
func (s *Store) giveBack(conn *pgxpool.Conn) {
	if wire := conn.Conn().PgConn(); !wire.IsClosed() && wire.TxStatus() != 'I' {
		ctx, cancel := context.WithTimeout(s.life, connectTimeout)
		defer cancel()
		_, _ = conn.Exec(ctx, `ROLLBACK`) // If this fails the pool closes conn, to the same effect.
	}
	conn.Release()
}

// keepAlive shows the server that this writer is only slow, and lets go at Close.
func (t *transaction) keepAlive(holding context.Context) {
	defer close(t.stopped)
	s := t.store
	ticker := time.NewTicker(s.maxSilence / 5)
	defer ticker.Stop()
	for t.lost == nil {
		select {
		case <-ticker.C:
			ctx, cancel := s.bounded(context.Background())
			_, t.lost = t.conn.Exec(ctx, `SELECT`)
			cancel()
		case <-holding.Done():
			if t.lost = s.life.Err(); t.lost == nil {
				return
			}
		}
	}
	t.release()
}

func (t *transaction) Head() uint64 { return t.head }

func (t *transaction) Erase(seqs ...uint64) { t.erase = append(t.erase, seqs...) }

func (t *transaction) end() {
	t.ended = true
	t.stop()
	<-t.stopped
}

func (t *transaction) Rollback() {
	t.end()
	t.release()
}

func (t *transaction) Commit(ctx context.Context, records []store.Record, entries []store.Entry) error {
	if t.ended {
		return store.ErrClosed
	}
	t.end()
	defer t.release()
	s := t.store
	erased, err := runs.Of(t.erase, t.head)
	if err := cmp.Or(s.usable(ctx), s.explain(ctx, t.lost), limits.Check(records, entries), err); err != nil {
		return err
	}
	// Giving up half way would leave the outcome unknown.
	ctx = context.WithoutCancel(ctx)
	w := &pipeline{store: s, conn: t.conn}
	w.erase(ctx, erased)
	w.records(ctx, t.head, records)
	w.entries(ctx, batch.Final(entries))
	head := t.head + uint64(len(records))
	if len(records) > 0 {
		w.steps.Queue(s.schema.fill(`UPDATE $schema.kith_head SET seq = $1`), head)
		w.steps.Queue(`SELECT pg_notify($1, $2)`, channel, s.schema)
	}
	if w.err != nil {
		return s.explain(ctx, w.err)
	}
	w.steps.Queue(`COMMIT`)
	w.send(ctx)
	if err := s.outcome(ctx, t.conn.Conn().PgConn(), w.err); err != nil {
		return err
	}
	if len(records) > 0 {
		id := records[len(records)-1].ID
		s.advance(position{head: head, lastID: id[:]})
	}
	return nil
}

// A pipeline sends a small commit in one round trip, and a large one in
// bounded steps.
type pipeline struct {
	store *Store
	conn  *pgxpool.Conn
	steps pgx.Batch
	err   error
}

func (w *pipeline) send(ctx context.Context) {
	if w.err == nil {
		ctx, cancel := w.store.bounded(ctx)
		defer cancel()
		w.err = w.conn.SendBatch(ctx, &w.steps).Close()
	}
	w.steps = pgx.Batch{}
}

func (w *pipeline) records(ctx context.Context, head uint64, records []store.Record) {
	for len(records) > 0 && w.err == nil {
		var (
			times     []int64
			ids, data [][]byte
		)
		for i, size := 0, 0; i < min(len(records), chunkRows) && size < chunkBytes; i++ {
			times, ids, data = append(times, records[i].StoredAt), append(ids, records[i].ID[:]), append(data, notNull(records[i].Data))
			size += len(records[i].Data)
		}
		w.steps.Queue(w.store.schema.fill(`
			INSERT INTO $schema.kith_log (seq, stored_at, id, data)
			SELECT $1 + place, stored_at, id, data
			FROM unnest($2::bigint[], $3::bytea[], $4::bytea[]) WITH ORDINALITY AS new (stored_at, id, data, place)`),
			head, times, ids, data)
		if head, records = head+uint64(len(ids)), records[len(ids):]; len(records) > 0 {
			w.send(ctx)
		}
	}
}

// entries must have distinct keys.
func (w *pipeline) entries(ctx context.Context, entries []store.Entry) {
	for len(entries) > 0 && w.err == nil {
		var spaces, keys, values [][]byte
		for i, size := 0, 0; i < min(len(entries), chunkRows) && size < chunkBytes; i++ {
			spaces, keys, values = append(spaces, []byte(entries[i].Space)), append(keys, notNull(entries[i].Key)), append(values, entries[i].Value)
			size += len(entries[i].Value)
		}
		w.steps.Queue(w.store.schema.fill(`
			WITH new AS (SELECT * FROM unnest($1::bytea[], $2::bytea[], $3::bytea[]) AS new (space, key, value)),
			     deleted AS (
			         DELETE FROM $schema.kith_entries AS old USING new
			         WHERE new.value IS NULL AND old.space = new.space AND old.key = new.key RETURNING 1),
			     noted AS (`+leaveNote("kith_entries", `EXISTS (SELECT FROM deleted)`)+`)
			INSERT INTO $schema.kith_entries (space, key, value) SELECT * FROM new WHERE value IS NOT NULL
			ON CONFLICT (space, key) DO UPDATE SET value = excluded.value`),
			spaces, keys, values)
		if entries = entries[len(keys):]; len(entries) > 0 {
			w.send(ctx)
		}
	}
}

func notNull(data []byte) []byte {
	if data == nil {
		return []byte{}
	}
	return data
}
