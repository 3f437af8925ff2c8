// Shows whether a sanitiser can be linked and started on this machine at all.
int main() {}
