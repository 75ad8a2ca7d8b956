package agent

import (
	"bytes"
	"errors"
	"hash/maphash"
	"sync/atomic"

	"github.com/oasisprotocol/curve25519-voi/curve"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

// zip215 makes a signature pass in a batch exactly when it passes alone.
var zip215 = &ed25519.Options{Verify: ed25519.VerifyOptionsZIP_215}

const signBit = 0x80

// smallOrderYs holds the y coordinate of each of the eight torsion points.
var smallOrderYs = func() (ys [8][32]byte) {
	for i, point := range curve.EIGHT_TORSION {
		ys[i] = *curve.NewCompressedEdwardsY().SetEdwardsPoint(point)
		ys[i][31] &^= signBit
	}
	return ys
}()

var allOnes = bytes.Repeat([]byte{0xff}, 30)

// checkEd25519Key judges a key by its y alone. The encodings that are
// non-canonical through their sign bit have x = 0, and so are of small order.
func checkEd25519Key(y [32]byte) error {
	y[31] &^= signBit
	if y[31] == 0x7f && y[0] >= 0xed && bytes.Equal(y[1:31], allOnes) { // y ≥ 2²⁵⁵-19
		return errors.New("the Ed25519 key is not in its canonical encoding")
	}
	for i := range smallOrderYs {
		if y == smallOrderYs[i] {
			return errors.New("the Ed25519 key has small order, so anybody could sign for it")
		}
	}
	return nil
}

// expandedKeys caches verification tables, one key to a slot, without locks.
// The hash is seeded so that a peer cannot aim at another author's slot.
var (
	expandedKeys [expandedKeySlots]atomic.Pointer[ed25519.ExpandedPublicKey]
	slotSeed     = maphash.MakeSeed()
)

// expand returns nil for a key under which nothing may verify.
func expand(id ID) *ed25519.ExpandedPublicKey {
	key := [32]byte(id.key[:32])
	slot := &expandedKeys[maphash.Comparable(slotSeed, key)%expandedKeySlots]
	if cached := slot.Load(); cached != nil && cached.CompressedY() == key {
		return cached
	}
	if checkEd25519Key(key) != nil {
		return nil
	}
	expanded, err := ed25519.NewExpandedPublicKey(key[:])
	if err != nil {
		return nil
	}
	slot.Store(expanded)
	return expanded
}

func verifyEd25519(id ID, message, signature []byte) bool {
	key := expand(id)
	return key != nil && ed25519.VerifyExpandedWithOptions(key, message, signature, zip215)
}
