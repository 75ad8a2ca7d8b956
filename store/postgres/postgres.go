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
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/internal/batch"
	"github.com/kith/kith/store/internal/turn"
)

// Store implements [store.Shared] and [store.Nonces] on PostgreSQL.
type Store struct {
	pool       *pgxpool.Pool
	life       context.Context // ends at Close
	end        context.CancelFunc
	writer     turn.Lock
	nonces     batch.Nonces
	maxSilence time.Duration

	mu    sync.Mutex
	known position // the furthest that the log has been seen to reach
}

type position struct {
	head   uint64
	lastID []byte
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
	s := &Store{writer: turn.New(), maxSilence: maxSilence}
	s.nonces.Write = s.writeNonces
	if s.pool, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), config); err != nil {
		return nil, err
	}
	s.life, s.end = context.WithCancel(context.Background())
	err = s.do(ctx, func(ctx context.Context) error {
		return s.pool.AcquireFunc(ctx, func(conn *pgxpool.Conn) error { return s.migrate(ctx, conn.Conn(), len(migrations)) })
	})
	if err == nil {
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

// headQuery also reads the record that was last when this node last looked.
const headQuery = `
	SELECT seq,
	       (SELECT id FROM kith_log WHERE seq = head.seq),
	       (SELECT id FROM kith_log WHERE seq = $1),
	       (SELECT max(version) FROM kith_migrations)
	FROM kith_head AS head`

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
func (s *Store) readHead(row pgx.Row, known position) (uint64, error) {
	var (
		now     position
		knownID []byte
		version int
	)
	err := row.Scan(&now.head, &now.lastID, &knownID, &version)
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return 0, damaged("the row of kith_head")
	case err != nil:
		return 0, err
	case version > len(migrations):
		return 0, fmt.Errorf("%w: the database has schema %d, and this version knows up to %d", store.ErrNewerFormat, version, len(migrations))
	case now.head < known.head || !bytes.Equal(knownID, known.lastID):
		return 0, errRewound
	}
	s.advance(now)
	return now.head, nil
}

func damaged(what string) error {
	return fmt.Errorf("%w: %s is missing from the database\nhint: restore it from a backup", store.ErrDamaged, what)
}

// Head implements [store.Store].
func (s *Store) Head(ctx context.Context) (head uint64, err error) {
	err = s.do(ctx, func(ctx context.Context) error {
		known := s.position()
		head, err = s.readHead(s.pool.QueryRow(ctx, headQuery, known.head), known)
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
		result, _ := s.pool.Query(ctx, query, args...) // The rows carry the error.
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
		chunk, err := s.rows(ctx, `
			SELECT seq, stored_at, id, data FROM (
				SELECT *, sum(octet_length(data)) OVER (ORDER BY seq ROWS UNBOUNDED PRECEDING) - octet_length(data) AS before
				FROM kith_log WHERE seq > $1 AND seq <= $2
			) AS sized WHERE before < $3 ORDER BY seq`, after, min(head, after+chunkRows), chunkBytes)
		if err != nil {
			return err
		}
		for i := 0; i == 0 || i < len(chunk); i++ {
			if after++; len(chunk) == 0 || chunk[i].seq != after {
				return damaged(fmt.Sprint("record ", after))
			}
			if err := visit(chunk[i].Record); err != nil {
				return err
			}
		}
	}
	return nil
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
			FROM unnest($1::bigint[]) WITH ORDINALITY AS wanted (seq, place) JOIN kith_log USING (seq)
			ORDER BY place`, numbers)
		if err != nil {
			return nil, err
		}
		for i, seq := range chunk {
			if i >= len(found) || found[i].seq != seq {
				return nil, fmt.Errorf("%w: %d", store.ErrNotFound, seq)
			}
			records = append(records, found[i].Record)
		}
	}
	return records, nil
}

// Entries implements [store.Store].
func (s *Store) Entries(ctx context.Context, space string) (entries []store.Entry, err error) {
	err = s.do(ctx, func(ctx context.Context) error {
		result, _ := s.pool.Query(ctx, `SELECT key, value FROM kith_entries WHERE space = $1 ORDER BY key`, []byte(space))
		entries, err = pgx.CollectRows(result, func(from pgx.CollectableRow) (store.Entry, error) {
			entry := store.Entry{Space: space}
			err := from.Scan(&entry.Key, &entry.Value)
			return entry, err
		})
		return err
	})
	return entries, err
}
