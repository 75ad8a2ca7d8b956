package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/kith/kith/internal/store/limits"
	"github.com/kith/kith/store/internal/batch"
)

// ClaimNonce implements [store.Nonces]. It does not wait for the log's writer.
func (s *Store) ClaimNonce(ctx context.Context, key []byte, expires time.Time) (bool, error) {
	return s.nonces.ClaimNonce(ctx, key, expires)
}

// writeNonces may be repeated: a claim whose answer was lost then counts as
// used, which is the safe side.
func (s *Store) writeNonces(claims []*batch.Claim, pruneBefore time.Time) error {
	digests, expiries := make([][]byte, len(claims)), make([]time.Time, len(claims))
	byDigest := make(map[string]*batch.Claim, len(claims))
	for i, claim := range claims {
		digests[i], expiries[i] = claim.Digest[:], claim.Expires
		byDigest[string(claim.Digest[:])] = claim
	}
	return s.do(context.Background(), func(ctx context.Context) error {
		if !pruneBefore.IsZero() {
			// Both clocks must agree, so that one that is wrong reopens no nonce.
			_, err := s.pool.Exec(ctx, s.schema.fill(`
				DELETE FROM $schema.kith_nonces WHERE ctid = ANY (ARRAY (
					SELECT ctid FROM $schema.kith_nonces WHERE expires < least($1, now() - $2::interval) FOR UPDATE SKIP LOCKED))`),
				pruneBefore, limits.NonceGrace)
			if err != nil {
				return err
			}
		}
		// Every node inserts in the order of the digests, so none deadlock.
		inserted, _ := s.pool.Query(ctx, s.schema.fill(`
			INSERT INTO $schema.kith_nonces (digest, expires) SELECT * FROM unnest($1::bytea[], $2::timestamptz[])
			ON CONFLICT DO NOTHING RETURNING digest`), digests, expiries)
		fresh, err := pgx.CollectRows(inserted, pgx.RowTo[[]byte])
		for _, digest := range fresh {
			if claim := byDigest[string(digest)]; claim != nil {
				claim.Fresh = true
			}
		}
		return err
	})
}
