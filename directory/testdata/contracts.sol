// SPDX-License-Identifier: MIT
pragma solidity ^0.8.0;

contract Club {
    mapping(address => bool) public isMember;

    function set(address who, bool member) external { isMember[who] = member; }
    function isOutsider(address who) external view returns (bool) { return !isMember[who]; }

    // None of these is a clean true.
    function balanceOf(address) external pure returns (uint256) { return 2; }
    function pair(address) external pure returns (bool, bool) { return (true, true); }
    function refuse(address) external pure returns (bool) { revert("closed"); }
}

// A role registry whose question takes two arguments, and the wrapper that fixes the first.
contract Hats {
    mapping(uint256 => mapping(address => bool)) public isWearerOfHat;

    function mint(uint256 hat, address who) external { isWearerOfHat[hat][who] = true; }
}

contract OneHat {
    Hats private immutable registry;
    uint256 private immutable hat;

    constructor(Hats registry_, uint256 hat_) { (registry, hat) = (registry_, hat_); }
    function isMember(address who) external view returns (bool) { return registry.isWearerOfHat(hat, who); }
}

// The parts of ENS that resolving a name touches.
contract Registry {
    mapping(bytes32 => address) public resolver;

    function set(bytes32 node, address to) external { resolver[node] = to; }
}

contract PlainResolver {
    mapping(bytes32 => address) public addr;

    function set(bytes32 node, address to) external { addr[node] = to; }
}

contract WildcardResolver is PlainResolver {
    function supportsInterface(bytes4 id) external pure returns (bool) { return id == 0x9061b923; }

    function resolve(bytes calldata name, bytes calldata call) external view returns (bytes memory) {
        require(bytes4(call) == 0x3b3b57de && bytes32(call[4:]) == hash(name));
        return abi.encode(addr[hash(name)]);
    }

    function hash(bytes calldata name) private pure returns (bytes32) {
        uint256 end = 1 + uint8(name[0]);
        return end == 1 ? bytes32(0) : keccak256(abi.encodePacked(hash(name[end:]), keccak256(name[1:end])));
    }
}
