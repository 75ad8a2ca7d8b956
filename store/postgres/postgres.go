// Package postgres keeps a store in a PostgreSQL database, which any number
// of nodes may share.
//
// Writers take turns on one locked row, so records are numbered in the order
// of their commits and a node that follows the log cannot miss one.
package postgres

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/kith/kith/internal/store/turn"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/internal/batch"
	"github.com/kith/kith/store/internal/runs"
)

// Store implements [store.Shared], [store.Eraser] and [store.Nonces] on PostgreSQL.
type Store struct {
	pool            *pgxpool.Pool
	schema          schema
	headQuery       string
	pulseQuery      string
	life            context.Context // ends at Close
	end             context.CancelFunc
	writer          turn.Lock
	nonces          batch.Nonces
	maxSilence      time.Duration
	reclaimPatience time.Duration

	mu    sync.Mutex
	known position // the furthest that the log has been seen to reach
}

type position struct {
	head   uint64
	lastID []byte // nil if that record is erased
}

// Open connects to the database at url, which is in either of libpq's forms,
// and creates or migrates the tables in the first schema of its search path.
// The PG* environment variables and the password file fill in what url omits.
func Open(ctx context.Context, url string) (*Store, error) {
	return open(ctx, url, maxSilence)
}

func open(ctx context.Context, url string, maxSilence time.Duration) (*Store, error) {
	config, err := configure(url)
	if err != nil {
		return nil, err
	}
	s := &Store{writer: turn.New(), maxSilence: maxSilence, reclaimPatience: reclaimPatience}
	s.nonces.Write = s.writeNonces
	asked := &config.ConnConfig.Config
	path, hasPath := askedSetting(asked, "search_path")
	delete(asked.RuntimeParams, "search_path") // A pooler may refuse it.
	if s.pool, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), config); err != nil {
		return nil, err
	}
	s.life, s.end = context.WithCancel(context.Background())
	err = s.do(ctx, func(ctx context.Context) error {
		return s.pool.AcquireFunc(ctx, func(conn *pgxpool.Conn) (err error) {
			if hasPath {
				s.schema, err = firstSchema(ctx, conn.Conn(), path)
			} else {
				s.schema, err = defaultSchema(ctx, conn.Conn())
			}
			if err != nil {
				return err
			}
			return s.migrate(ctx, conn.Conn(), openingSchema)
		})
	})
	if err == nil {
		s.headQuery, s.pulseQuery = headQueries(s.schema, asked)
		_, err = s.Head(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Close implements [store.Store].
func (s *Store) Close() error {
	s.end()
	s.pool.Close()
	return nil
}

// A pulse is what a node can learn without touching kith_log, which Reclaim may
// have locked for a while. If it has not changed, neither has the log's end.
type pulse struct {
	head     uint64
	writer   uint32 // the transaction that set head
	version  int
	readOnly bool
}

func (p *pulse) columns() []any { return []any{&p.head, &p.writer, &p.version, &p.readOnly} }

// headQueries returns two statements that read the pulse. The first also reads the
// ids of the last record, and of the one that was last when this node last looked.
func headQueries(in schema, asked *pgconn.Config) (withIDs, pulseOnly string) {
	readOnly := `current_setting('transaction_read_only')::boolean`
	if _, overridden := askedSetting(asked, "default_transaction_read_only"); !overridden {
		readOnly += ` OR ` + newSessionsAreReadOnly
	}
	selectPulse := `SELECT seq, head.xmin, (SELECT max(version) FROM $schema.kith_migrations), ` + readOnly
	const (
		ids  = `, (SELECT id FROM $schema.kith_log WHERE seq = head.seq), (SELECT id FROM $schema.kith_log WHERE seq = $1)`
		from = ` FROM $schema.kith_head AS head`
	)
	return in.fill(selectPulse + ids + from), in.fill(selectPulse + from)
}

// A switchover may use ALTER DATABASE or ALTER ROLE, which sessions that are
// already open do not feel. The role's setting comes before the database's.
const newSessionsAreReadOnly = `coalesce((
	SELECT option_value::boolean FROM pg_db_role_setting, pg_options_to_table(setconfig)
	WHERE option_name = 'default_transaction_read_only'
	  AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
	  AND setrole IN (0, quote_ident(session_user)::regrole::oid)
	ORDER BY setrole DESC, setdatabase DESC LIMIT 1), false)`

var errNotPrimary = errors.New("the database server has become read-only")

var errRewound = errors.New("the database no longer has records that this node has read\nhint: if it was restored from a backup or a standby, restart the node")

func (s *Store) position() position {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.known
}

func (s *Store) advance(to position) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if to.head > s.known.head {
		s.known = to
	}
}

// readHead reads the answer to headQuery(known.head).
func (s *Store) readHead(row pgx.Row, known position) (pulse, error) {
	var (
		now             pulse
		lastID, knownID []byte
	)
	err := row.Scan(append(now.columns(), &lastID, &knownID)...)
	mayBeErased := knownID == nil && now.version >= erasingSchema // If it is lost instead, Scan says so.
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return pulse{}, damaged("the row of kith_head")
	case err != nil:
		return pulse{}, err
	case now.readOnly:
		return pulse{}, errNotPrimary
	case now.version > len(migrations):
		return pulse{}, fmt.Errorf("%w: the database has schema %d, and this version knows up to %d", store.ErrNewerFormat, now.version, len(migrations))
	case now.head < known.head || !bytes.Equal(knownID, known.lastID) && !mayBeErased:
		return pulse{}, errRewound
	}
	s.advance(position{head: now.head, lastID: lastID})
	return now, nil
}

func damaged(what string) error {
	return fmt.Errorf("%w: %s is missing from the database\nhint: restore it from a backup", store.ErrDamaged, what)
}

// Head implements [store.Store].
func (s *Store) Head(ctx context.Context) (head uint64, err error) {
	err = s.do(ctx, func(ctx context.Context) error {
		known := s.position()
		now, err := s.readHead(s.pool.QueryRow(ctx, s.headQuery, known.head), known)
		head = now.head
		return err
	})
	return head, err
}

// A row is a record with its number.
type row struct {
	seq uint64
	store.Record
}

func (s *Store) rows(ctx context.Context, query string, args ...any) (found []row, err error) {
	err = s.do(ctx, func(ctx context.Context) error {
		result, _ := s.pool.Query(ctx, s.schema.fill(query), args...) // The rows carry the error.
		found, err = pgx.AppendRows(found[:0], result, func(from pgx.CollectableRow) (row, error) {
			var (
				r   row
				seq int64
				id  []byte
			)
			err := from.Scan(&seq, &r.StoredAt, &id, &r.Data)
			r.seq = uint64(seq)
			copy(r.ID[:], id)
			return r, err
		})
		return err
	})
	return found, err
}

// Scan implements [store.Store]. It holds no connection during a visit.
func (s *Store) Scan(ctx context.Context, after uint64, visit func(store.Record) error) error {
	head, err := s.Head(ctx)
	if err != nil {
		return err
	}
	for after < head {
		chunk, end, err := s.chunk(ctx, after, min(head, after+chunkRows))
		if err != nil {
			return err
		}
		var erased runs.Set
		if uint64(len(chunk)) < end-after {
			if erased, err = s.erasedBetween(ctx, after+1, end); err != nil {
				return err
			}
			// The commit that erased them may have come after the scan began.
			if head, err = s.Head(ctx); err != nil {
				return err
			}
		}
		for after < end {
			after++
			record, ok := takeRecord(&chunk, erased, after)
			if !ok {
				return damaged(fmt.Sprint("record ", after))
			}
			if err := visit(record); err != nil {
				return err
			}
		}
	}
	return nil
}

// chunk returns the rows above after and up to end, which is less than last if they are large.
func (s *Store) chunk(ctx context.Context, after, last uint64) (found []row, end uint64, err error) {
	found, err = s.rows(ctx, `
		SELECT seq, stored_at, id, data FROM (
			SELECT *, sum(octet_length(data)) OVER (ORDER BY seq ROWS UNBOUNDED PRECEDING) - octet_length(data) AS before
			FROM $schema.kith_log WHERE seq > $1 AND seq <= $2
		) AS sized WHERE before < $3 ORDER BY seq`, after, last, chunkBytes)
	size := 0
	for i := range found {
		if size += len(found[i].Data); size >= chunkBytes {
			last = found[i].seq
		}
	}
	return found, last, err
}

// takeRecord returns record seq, which must be the first of the rows or be erased.
func takeRecord(rows *[]row, erased runs.Set, seq uint64) (record store.Record, ok bool) {
	if len(*rows) == 0 || (*rows)[0].seq != seq {
		return store.Record{}, erased.Has(seq)
	}
	record, *rows = (*rows)[0].Record, (*rows)[1:]
	return record, true
}

// Get implements [store.Store].
func (s *Store) Get(ctx context.Context, seqs []uint64) ([]store.Record, error) {
	records := make([]store.Record, 0, len(seqs))
	for chunk := range slices.Chunk(seqs, chunkRows) {
		numbers := make([]int64, len(chunk))
		for i, seq := range chunk {
			numbers[i] = int64(seq) // One that wraps is not found.
		}
		found, err := s.rows(ctx, `
			SELECT seq, stored_at, id, data
			FROM unnest($1::bigint[]) WITH ORDINALITY AS wanted (seq, place) JOIN $schema.kith_log USING (seq)
			ORDER BY place`, numbers)
		if err != nil {
			return nil, err
		}
		var erased runs.Set
		if len(found) < len(chunk) {
			if erased, err = s.erasedBetween(ctx, slices.Min(chunk), slices.Max(chunk)); err != nil {
				return nil, err
			}
		}
		for _, seq := range chunk {
			record, ok := takeRecord(&found, erased, seq)
			if !ok {
				return nil, fmt.Errorf("%w: %d", store.ErrNotFound, seq)
			}
			records = append(records, record)
		}
	}
	return records, nil
}

// Entries implements [store.Store].
func (s *Store) Entries(ctx context.Context, space string) (entries []store.Entry, err error) {
	err = s.do(ctx, func(ctx context.Context) error {
		result, _ := s.pool.Query(ctx, s.schema.fill(`SELECT key, value FROM $schema.kith_entries WHERE space = $1 ORDER BY key`), []byte(space))
		entries, err = pgx.CollectRows(result, func(from pgx.CollectableRow) (store.Entry, error) {
			entry := store.Entry{Space: space}
			err := from.Scan(&entry.Key, &entry.Value)
			return entry, err
		})
		return err
	})
	return entries, err
}
