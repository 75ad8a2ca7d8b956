// Package evm holds Ethereum's addresses, hashes and signatures. It does no
// I/O; package rpc below it talks to chains.
package evm

import (
	"encoding/hex"
	"errors"
	"strconv"
	"strings"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"golang.org/x/crypto/sha3"
)

// SignatureSize is the length of r‖s‖v.
const SignatureSize = 65

// recoveryBase is what Ethereum adds to a recovery id to make v.
const recoveryBase = 27

// Address is an account or a contract.
type Address [20]byte

// ParseAddress reads 0x and 40 hex digits. Mixed case must match EIP-55.
func ParseAddress(text string) (Address, error) {
	digits, ok := strings.CutPrefix(text, "0x")
	raw, err := hex.DecodeString(digits)
	if !ok || err != nil || len(raw) != len(Address{}) {
		return Address{}, errors.New("an address is 0x and 40 hex digits")
	}
	address := Address(raw)
	if digits != strings.ToLower(digits) && digits != strings.ToUpper(digits) && text != address.String() {
		return Address{}, errors.New("the address fails its EIP-55 checksum; copy it again from its source")
	}
	return address, nil
}

// String spells the address with its EIP-55 checksum.
func (a Address) String() string {
	digits := hex.AppendEncode(nil, a[:])
	hash := Keccak(digits)
	for i, digit := range digits {
		if digit >= 'a' && hash[i/2]&(0x80>>(i%2*4)) != 0 {
			digits[i] -= 'a' - 'A'
		}
	}
	return "0x" + string(digits)
}

// Keccak hashes the concatenated parts with Keccak-256.
func Keccak(parts ...[]byte) (sum [32]byte) {
	hash := sha3.NewLegacyKeccak256()
	for _, part := range parts {
		hash.Write(part)
	}
	hash.Sum(sum[:0])
	return sum
}

// PersonalHash is what personal_sign signs for a message (EIP-191).
func PersonalHash(message []byte) [32]byte {
	return Keccak([]byte("\x19Ethereum Signed Message:\n"+strconv.Itoa(len(message))), message)
}

// AddressOf returns the account that a secret key controls.
func AddressOf(secret []byte) Address {
	return addressOfKey(secp256k1.PrivKeyFromBytes(secret).PubKey())
}

func addressOfKey(key *secp256k1.PublicKey) Address {
	hash := Keccak(key.SerializeUncompressed()[1:])
	return Address(hash[12:])
}

// SignHash returns r‖s‖v, with a low s and a v of 27 or 28.
func SignHash(secret []byte, hash [32]byte) []byte {
	compact := ecdsa.SignCompact(secp256k1.PrivKeyFromBytes(secret), hash[:], false)
	return append(compact[1:], compact[0])
}

// Recover returns the account that signed hash. It takes a v of 0, 1, 27 or
// 28, since wallets differ, and refuses a high s, as EIP-2 does.
func Recover(hash [32]byte, signature []byte) (Address, error) {
	if len(signature) != SignatureSize {
		return Address{}, errors.New("an Ethereum signature has 65 bytes")
	}
	v := signature[64]
	if v < recoveryBase {
		v += recoveryBase
	}
	if v != recoveryBase && v != recoveryBase+1 {
		return Address{}, errors.New("the signature's v is not 0, 1, 27 or 28")
	}
	var s secp256k1.ModNScalar
	if overflow := s.SetByteSlice(signature[32:64]); overflow || s.IsOverHalfOrder() {
		return Address{}, errors.New("the signature's s is too high")
	}
	key, _, err := ecdsa.RecoverCompact(append([]byte{v}, signature[:64]...), hash[:])
	if err != nil {
		return Address{}, err
	}
	return addressOfKey(key), nil
}
