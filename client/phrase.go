package client

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"lukechampine.com/blake3"

	"github.com/kith/kith/agent"
)

// A recovery phrase is ten made-up words such as "lusab": 144 random bits and a
// checksum of 16. Each word spells 16 bits as a proquint, consonants and vowels in
// turn, so it can be read aloud and needs no word list in any language.
const (
	phraseWords, phraseEntropy = 10, 18
	consonants, vowels         = "bdfghjklmnprstvz", "aiou"
)

func newPhrase() string {
	entropy := make([]byte, phraseEntropy)
	_, _ = rand.Read(entropy) // It never fails.
	var words []string
	for pair := range slices.Chunk(append(entropy, phraseChecksum(entropy)...), 2) {
		n := binary.BigEndian.Uint16(pair)
		words = append(words, string([]byte{consonants[n>>12], vowels[n>>10&3], consonants[n>>6&15], vowels[n>>4&3], consonants[n&15]}))
	}
	return strings.Join(words, " ")
}

func phraseChecksum(entropy []byte) []byte {
	sum := make([]byte, 2)
	blake3.DeriveKey(sum, "kith v1 phrase checksum", entropy)
	return sum
}

// RecoveryKey returns the person's root key that a recovery phrase stands for.
// Letter case, numbering and whatever separates the words make no difference.
// An error never repeats the words, since they are a secret.
func RecoveryKey(phrase string) (*agent.Key, error) {
	words := strings.FieldsFunc(strings.ToLower(phrase), func(r rune) bool { return !unicode.IsLetter(r) })
	if len(words) != phraseWords {
		return nil, fmt.Errorf("%w: it has %d words, not %d", ErrBadPhrase, len(words), phraseWords)
	}
	var raw []byte
	for i, word := range words {
		n, ok := readProquint(word)
		if !ok {
			return nil, fmt.Errorf("%w: word %d is mistyped", ErrBadPhrase, i+1)
		}
		raw = binary.BigEndian.AppendUint16(raw, n)
	}
	entropy := raw[:phraseEntropy]
	if !slices.Equal(raw[phraseEntropy:], phraseChecksum(entropy)) {
		return nil, fmt.Errorf("%w: a word is mistyped, or they are in the wrong order", ErrBadPhrase)
	}
	secret := make([]byte, 32)
	blake3.DeriveKey(secret, "kith v1 recovery key", entropy)
	return agent.KeyFromSecret(agent.Ed25519, secret)
}

func readProquint(word string) (n uint16, ok bool) {
	if len(word) != 5 {
		return 0, false
	}
	for i := range len(word) {
		letters, bits := consonants, 4
		if i%2 == 1 {
			letters, bits = vowels, 2
		}
		value := strings.IndexByte(letters, word[i])
		if value < 0 {
			return 0, false
		}
		n = n<<bits | uint16(value)
	}
	return n, true
}
