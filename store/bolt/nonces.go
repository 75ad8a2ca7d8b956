package bolt

import (
	"bytes"
	"context"
	"time"

	"go.etcd.io/bbolt"

	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt/internal/pages"
	"github.com/kith/kith/store/internal/batch"
)

var nonceBucket = []byte("nonces")

// nonces have a file of their own, so that requests do not wait for imports.
// It maps the SHA-256 of each to its expiry in Unix seconds.
type nonces struct {
	file    file
	claims  batch.Nonces
	created bool
}

// ClaimNonce implements [store.Nonces]. The first claim creates a second
// file, at the store's path + ".nonces".
func (s *Store) ClaimNonce(ctx context.Context, key []byte, expires time.Time) (bool, error) {
	if s.log.life.Err() != nil {
		return false, store.ErrClosed
	}
	return s.nonces.claims.ClaimNonce(ctx, key, expires)
}

func (n *nonces) write(claims []*batch.Claim, pruneBefore time.Time) error {
	if !n.created {
		err := createIfAbsent(n.file.path, func(tx *bbolt.Tx) error {
			_, err := tx.CreateBucket(nonceBucket)
			return err
		})
		if err != nil {
			return err
		}
		n.created = true
	}
	return n.file.use(context.Background(), true, func() error {
		return n.file.db.Update(func(tx *bbolt.Tx) error {
			bucket := tx.Bucket(nonceBucket)
			if !pruneBefore.IsZero() {
				if err := prune(bucket, pruneBefore); err != nil {
					return err
				}
			}
			for _, claim := range claims {
				if claim.Fresh = bucket.Get(claim.Digest[:]) == nil; claim.Fresh {
					if err := bucket.Put(claim.Digest[:], bigEndian.AppendUint64(nil, uint64(claim.Expires.Unix()))); err != nil {
						return err
					}
				}
			}
			return nil
		})
	})
}

func prune(bucket *bbolt.Bucket, before time.Time) error {
	var expired [][]byte
	cursor := bucket.Cursor()
	for digest, expiry := cursor.First(); digest != nil; digest, expiry = cursor.Next() {
		if len(expiry) != 8 {
			return pages.Damage("a nonce has no expiry")
		}
		if int64(bigEndian.Uint64(expiry)) < before.Unix() {
			expired = append(expired, bytes.Clone(digest))
		}
	}
	for _, digest := range expired {
		if err := bucket.Delete(digest); err != nil {
			return err
		}
	}
	return nil
}

func checkNonceFile(tx *bbolt.Tx) error {
	if tx.Bucket(nonceBucket) == nil {
		return pages.Damage("it holds no nonces")
	}
	return nil
}
