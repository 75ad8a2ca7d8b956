// Package pasted carries bytes in one line of text that people copy and paste,
// as cards and links are: a prefix, then the bytes and their CRC-32 in base64url.
// The checksum tells a line that was cut or mistyped from one that is refused.
package pasted

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
	"strings"
)

// Why a line cannot be read.
var (
	ErrPrefix  = errors.New("it has another prefix")
	ErrDamaged = errors.New("it is cut short or mistyped")
)

var encoding = base64.RawURLEncoding.Strict()

// Encode returns the line for body.
func Encode(prefix string, body []byte) string {
	return prefix + encoding.EncodeToString(binary.BigEndian.AppendUint32(slices.Clip(body), crc32.ChecksumIEEE(body)))
}

// Decode returns a line's body, even if a mail program has wrapped the line.
func Decode(prefix, text string) ([]byte, error) {
	var joined strings.Builder
	joined.Grow(len(text))
	for word := range strings.FieldsSeq(text) {
		joined.WriteString(word)
	}
	encoded, ok := strings.CutPrefix(joined.String(), prefix)
	if !ok {
		return nil, ErrPrefix
	}
	data, err := encoding.DecodeString(encoded)
	end := len(data) - crc32.Size
	if err != nil || end < 0 || crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
		return nil, ErrDamaged
	}
	return data[:end], nil
}
