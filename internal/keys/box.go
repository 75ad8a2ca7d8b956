package keys

import (
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// A box is a short message that is sealed straight to some agents, where no
// group's audience is the right one.
type box struct {
	_          struct{} `cbor:",toarray"`
	Version    uint8
	Public     []byte
	Seals      []wireSeal
	Ciphertext []byte
}

// A box's secret is used once, so its nonce may be fixed.
var boxNonce [chacha20poly1305.NonceSize]byte

func boxKey(s secret) []byte {
	key := derive("kith v1 box", s[:])
	return key[:]
}

// Box encrypts a message to the present X25519 keys of some agents. context must be given again to open it.
func (r *Ring) Box(logs Logs, recipients []agent.ID, message, context []byte, now int64) ([]byte, error) {
	p := r.begin(logs, now, nil)
	if err := p.follow(); err != nil {
		return nil, err
	}
	made := newPair(authop.X25519, newSecret())
	d := &draft{pass: p}
	b := box{Version: formatVersion, Public: made.public, Seals: d.seal(keyID(made.public), made.secret, p.sealableKeys(recipients))}
	b.Ciphertext = must(chacha20poly1305.New(boxKey(made.secret))).Seal(nil, boxNonce[:], message, context)
	if err := d.makeSeals(); err != nil {
		return nil, err
	}
	return encode(&b), d.err
}

func (p *pass) sealableKeys(agents []agent.ID) (found []*key) {
	for _, id := range agents {
		found = p.appendDeviceKeys(found, id, authop.X25519)
	}
	return slices.DeleteFunc(found, func(k *key) bool { return !k.canBeSealedTo() })
}

// Unreached returns those of some agents who have a present key that none of the boxes is sealed to.
func (r *Ring) Unreached(logs Logs, agents []agent.ID, boxes [][]byte, now int64) ([]agent.ID, error) {
	p := r.begin(logs, now, nil)
	if err := p.follow(); err != nil {
		return nil, err
	}
	reached := map[keyID]bool{}
	for _, sealed := range boxes {
		var b box
		if decode(sealed, &b) == nil {
			for _, s := range b.Seals {
				reached[keyID(s.To)] = true
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(agents), func(id agent.ID) bool {
		return !slices.ContainsFunc(p.sealableKeys([]agent.ID{id}), func(k *key) bool { return !reached[k.id] })
	}), nil
}

// Unbox opens a box with this device's keys, or those of a borrowed identity.
func (r *Ring) Unbox(logs Logs, sealed, context []byte, now int64, borrowed ...Identity) ([]byte, error) {
	p := r.begin(logs, now, borrowed)
	if err := p.follow(); err != nil {
		return nil, err
	}
	var b box
	if decode(sealed, &b) != nil || !all(b.Seals, wireSeal.valid) {
		return nil, ErrBadContent
	}
	for _, s := range b.Seals {
		k := p.key(keyID(s.To))
		if k.kind != deviceKey || p.known(k) == nil {
			continue
		}
		opened, err := p.known(k).open(authop.X25519, b.Public, sealInfo(keyID(b.Public), k.id), s.Sealed)
		if err != nil {
			return nil, err
		}
		message, err := must(chacha20poly1305.New(boxKey(opened.secret))).Open(nil, boxNonce[:], b.Ciphertext, context)
		if err != nil {
			return nil, ErrBadContent
		}
		return message, nil
	}
	return nil, ErrNoKey
}
