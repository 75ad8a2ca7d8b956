// Generate writes the vector files into the current folder. It builds ops and
// bundles by hand, without package authop, and states each verdict rather than
// asking for it. Published vectors never change: only add to them.
package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"log"
	"os"
	"strconv"
	"strings"
)

func main() {
	for name, vectors := range map[string]any{
		"ids.json": idVectors(), "signatures.json": signatureVectors(),
		"ops.json": opVectors(), "encodings.json": encodingVectors(), "bundles.json": bundleVectors(),
		"proofs.json": proofVectors(),
	} {
		var out bytes.Buffer
		encoder := json.NewEncoder(&out)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", " ")
		if err := encoder.Encode(vectors); err != nil {
			log.Fatal(err)
		}
		if err := os.WriteFile(name, out.Bytes(), 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func secretOf(name string) []byte {
	secret := sha256.Sum256([]byte("kith test vector " + name))
	return secret[:]
}

// blob is a byte string in CBOR and hex in JSON.
type blob []byte

func unhex(text string) blob { return must(hex.DecodeString(text)) }

func (b blob) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, b), nil }

// packed is hex in which long runs of the fillers are written as HEX*COUNT.
type packed []byte

var fillers = []blob{{0}, {'x'}, append(blob{0x58, 32}, fillerID...)}

var fillerID = blob(bytes.Repeat([]byte{0x11}, 32))

func (p packed) MarshalText() ([]byte, error) {
	var out []byte
	for len(p) > 0 {
		step, word := 1, hex.EncodeToString(p[:1])
		for _, filler := range fillers {
			count := 0
			for bytes.HasPrefix(p[count*len(filler):], filler) {
				count++
			}
			if count >= 100 {
				step, word = count*len(filler), " "+hex.EncodeToString(filler)+"*"+strconv.Itoa(count)+" "
			}
		}
		out, p = append(out, word...), p[step:]
	}
	return []byte(strings.Join(strings.Fields(string(out)), " ")), nil
}
